// Writing into the page. Everything goes in as text, so no id can become markup.

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const fine = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const INFINITE = new Map([["inf", "∞"], ["-inf", "−∞"], ["nan", "not a number"]]);

export const $ = (id) => document.getElementById(id);
export const count = (number, one, many = `${one}s`) => `${whole.format(number)} ${number === 1 ? one : many}`;

export function quantity(value) {
  if (value === null || value === undefined) return "–";
  if (typeof value === "string") return INFINITE.get(value) ?? value;
  if (typeof value === "object") return JSON.stringify(value, (_, item) => (typeof item === "bigint" ? `${item}` : item));
  if (typeof value !== "number") return String(value);
  if (value && (Math.abs(value) < 1e-4 || Math.abs(value) >= 1e15)) return value.toExponential(2);
  return (Math.abs(value) >= 1000 ? whole : fine).format(value);
}

export function brief(value) {
  if (value && (Math.abs(value) < 1e-3 || Math.abs(value) >= 1e15)) return value.toExponential(1);
  return Math.abs(value) >= 1000 && Math.abs(value) < 1e4 ? whole.format(value) : compact.format(value);
}

export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Give `parent` one child for each item. Children are used again, so that the keyboard's focus stays. */
export function fill(parent, items, tag, update) {
  while (parent.children.length > items.length) parent.lastChild.remove();
  items.forEach((item, index) => {
    update(parent.children[index] ?? parent.appendChild(document.createElement(tag)), item, index);
  });
}

/** A list of buttons. Each row has `name`, `note` and `act`, and perhaps `colour`. */
export function fillRows(list, rows) {
  fill(list, rows, "li", (item, { name, note, act, colour }) => {
    if (!item.firstChild) {
      item.appendChild(document.createElement("button")).append(...["i", "bdi", "span"].map((tag) => document.createElement(tag)));
    }
    const button = item.firstChild;
    const [dot, left, right] = button.children;
    dot.hidden = !colour;
    dot.style.background = colour ?? "";
    write(left, name);
    write(right, note);
    button.onclick = act;
  });
}

export function fillChoice(select, choices, chosen) {
  fill(select, choices, "option", (option, [value, text]) => {
    if (option.getAttribute("value") !== value) option.value = value;
    write(option, text);
  });
  if (select.value !== chosen) select.value = chosen;
}

export function press(group, value) {
  for (const button of group.children) button.setAttribute("aria-pressed", button.value === value);
}

let noticeTimer;

export function notify(text) {
  write($("notice"), text);
  $("notice").hidden = false;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => ($("notice").hidden = true), 6000);
}
