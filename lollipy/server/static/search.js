// The search box: streets and ids that hold what has been typed, chosen by a click or with the arrow keys and Enter.

import { json } from "./api.js";
import { $, fill, notify, write } from "./page.js";

const MOST_STREETS = 8;

/** `choose` takes a match: a `vertex`, and for a street its `name`. */
export function setUpSearch(choose, hasStreets) {
  const [box, list] = [$("search"), $("matches")];
  let [matches, active, timer, matched] = [[], 0, 0, null];

  function show(found, index = 0) {
    [matches, active] = [found, index];
    list.hidden = !found.length;
    box.setAttribute("aria-expanded", found.length > 0);
    box.setAttribute("aria-activedescendant", found.length ? `match-${index}` : "");
    fill(list, found, "li", (item, match, at) => {
      Object.assign(item, { id: `match-${at}`, role: "option", ariaSelected: at === index, onclick: () => take(match) });
      write(item, match.name ?? String(match.vertex));
    });
  }

  function take(match) {
    [box.value, matched] = ["", null];
    show([]);
    choose(match);
  }

  async function look() {
    const text = box.value;
    clearTimeout(timer);
    const [{ streets = [] }, { vertices = [] }] = await Promise.all([
      text.trim() && hasStreets() ? json("v1/streets", { text }) : {},
      text.trim() ? json("viewer/search", { text }) : {},
    ]);
    if (text !== box.value) return;
    matched = text;
    const kinds = [streets.slice(0, MOST_STREETS), vertices.map((vertex) => ({ vertex }))];
    show((String(vertices[0]) === text.trim() ? kinds.reverse() : kinds).flat());
  }

  const failed = (error) => notify(error.message);
  box.oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(() => look().catch(failed), 120);
  };
  list.onmousedown = (event) => event.preventDefault(); // the box keeps the focus, and so the list stays
  box.onblur = () => {
    matched = null;
    show([]);
  };
  box.onkeydown = async (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && matches.length) {
      event.preventDefault();
      show(matches, (active + step + matches.length) % matches.length);
    } else if (event.key === "Enter" && box.value.trim()) {
      if (matched !== box.value) await look().catch(failed);
      if (matched !== box.value) return;
      if (matches.length) take(matches[active]);
      else notify(`No ${hasStreets() ? "street or " : ""}vertex matches “${box.value.trim()}”.`);
    }
  };
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target instanceof HTMLInputElement) return;
    event.preventDefault();
    box.focus();
  });
}
