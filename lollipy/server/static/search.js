// The search box: ids that hold what has been typed, chosen by a click or with the arrow keys and Enter.

import { json } from "./api.js";
import { $, fill, notify, write } from "./page.js";

export function setUpSearch(choose) {
  const [box, list] = [$("search"), $("matches")];
  let [matches, active, timer, matched] = [[], 0, 0, null];

  function show(found, index = 0) {
    [matches, active] = [found, index];
    list.hidden = !found.length;
    box.setAttribute("aria-expanded", found.length > 0);
    box.setAttribute("aria-activedescendant", found.length ? `match-${index}` : "");
    fill(list, found, "li", (item, id, at) => {
      Object.assign(item, { id: `match-${at}`, role: "option", ariaSelected: at === index, onpointerdown: () => take(id) });
      write(item, String(id));
    });
  }

  function take(id) {
    [box.value, matched] = ["", null];
    show([]);
    choose(id);
  }

  async function look() {
    const text = box.value;
    clearTimeout(timer);
    const { vertices } = text ? await json("viewer/search", { text }) : { vertices: [] };
    if (text !== box.value) return;
    matched = text;
    show(vertices);
  }

  const failed = (error) => notify(error.message);
  box.oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(() => look().catch(failed), 120);
  };
  box.onblur = () => {
    matched = null;
    show([]);
  };
  box.onkeydown = async (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && matches.length) {
      event.preventDefault();
      show(matches, (active + step + matches.length) % matches.length);
    } else if (event.key === "Enter" && box.value) {
      if (matched !== box.value) await look().catch(failed);
      if (matches.length) take(matches[active]);
      else notify(`No vertex has “${box.value}” in its id.`);
    }
  };
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target instanceof HTMLInputElement) return;
    event.preventDefault();
    box.focus();
  });
}
