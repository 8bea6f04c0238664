// Writing into the page. Everything goes in as text, so no id can become markup.

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const fine = new Intl.NumberFormat("en", { maximumSignificantDigits: 6 });
const MOST_ROWS = 1000;
const NOTICE_MILLISECONDS = 15000;
const INFINITE = new Map([["inf", "∞"], ["-inf", "−∞"], ["nan", "not a number"]]);

export const $ = (id) => document.getElementById(id);
export const count = (number, one, many = `${one}s`) => `${whole.format(number)} ${number === 1 ? one : many}`;

export function quantity(value) {
  if (value === null || value === undefined) return "–";
  if (typeof value === "string") return INFINITE.get(value) ?? value;
  if (typeof value === "object") return JSON.stringify(value, (_, item) => (typeof item === "bigint" ? `${item}` : item));
  if (typeof value !== "number") return String(value);
  if (value && (Math.abs(value) < 1e-4 || Math.abs(value) >= 1e15)) return value.toExponential(2);
  return (Math.abs(value) >= 1e5 ? whole : fine).format(value);
}

export function brief(value) {
  if (value && (Math.abs(value) < 1e-3 || Math.abs(value) >= 1e15)) return value.toExponential(1);
  return Math.abs(value) >= 1000 && Math.abs(value) < 1e4 ? whole.format(value) : compact.format(value);
}

/** `unit` is "seconds", "metres" or nothing. */
export function measure(value, unit, plain = quantity) {
  if (!unit || !Number.isFinite(value) || value < 0) return plain(value);
  if (unit === "metres") return value < 999.5 ? `${whole.format(value)} m` : `${compact.format(value / 1000)} km`;
  if (value < 59.5) return `${Number(value.toPrecision(2))} s`;
  const [parts, large, small] = value < 3599.5 ? [Math.round(value), "min", "s"] : [Math.round(value / 60), "h", "min"];
  return `${Math.floor(parts / 60)} ${large}${parts % 60 ? ` ${parts % 60} ${small}` : ""}`;
}

/** With every digit. */
export function exact(value, unit) {
  if (!Number.isFinite(value)) return quantity(value);
  const digits = `${value}${{ seconds: " s", metres: " m" }[unit] ?? ""}`;
  return !unit || measure(value, unit) === digits ? digits : `${measure(value, unit)}\n${digits}`;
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

/**
 * A list of buttons. A row has a `key` and a `name`, and perhaps `note`, `title`, `colour`, `act`, and `edit`:
 * the text and the action of a second button. A row's element lasts as long as its key. A list with a `subject`
 * also holds still under the pointer while that stays: new rows go last, and those that have left are only disabled.
 */
export function fillRows(list, rows, subject = "", holds = subject && subject === list.dataset.subject && list.matches(":hover")) {
  const gap = { key: "gap", name: `… ${whole.format(rows.length - MOST_ROWS)} more …` };
  const listed = rows.length > MOST_ROWS ? rows.toSpliced(MOST_ROWS / 2, rows.length - MOST_ROWS, gap) : rows;
  const keys = new Set(listed.map(({ key }) => `${subject} ${key}`));
  const items = new Map([...list.children].map((item) => [item.dataset.key, item]));
  for (const [key, item] of items) {
    item.inert = !keys.has(key);
    if (item.inert && !holds) item.remove();
  }
  listed.forEach(({ key, name, note = "", title, colour, act, edit }, index) => {
    const item = items.get(`${subject} ${key}`) ?? list.appendChild($("row").content.firstChild.cloneNode(true));
    if (!holds && list.children[index] !== item) (list.moveBefore ?? list.insertBefore).call(list, item, list.children[index]);
    const [button, second] = item.children;
    const [dot, left, right] = button.children;
    item.dataset.key = `${subject} ${key}`;
    Object.assign(button, { onclick: act, disabled: !act, title: title ? `${name}: ${title}` : name });
    Object.assign(second, { onclick: edit && edit[1], hidden: !edit, ariaLabel: edit && `${edit[0]} ${name}` });
    Object.assign(dot, { hidden: !colour }).style.background = colour ?? "";
    write(left, name);
    write(right, note);
    write(second, edit ? edit[0] : "");
  });
  list.dataset.subject = subject;
  list.onpointerleave = () => fillRows(list, rows, subject, false);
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

export function notify(text, undo, isGood = false) {
  write($("notice-text"), text);
  Object.assign($("notice"), { hidden: false, className: isGood ? "good" : "" });
  Object.assign($("undo"), { hidden: !undo, onclick: undo });
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => ($("notice").hidden = true), NOTICE_MILLISECONDS);
}
