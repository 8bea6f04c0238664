// The history: the slider over it, and the plot of one vertex's value.

import { $, count, fill, measure, quantity, write } from "./page.js";

let stops = [];

/** `goTo` takes a position, or null for the present, which is the slider's last stop. */
export function setUpSlider(goTo) {
  $("slider").oninput = () => goTo(stops[$("slider").value]?.position ?? null);
  $("now").onclick = () => goTo(null);
}

export function takeQueries(rows) {
  stops = rows.filter(({ position }, index) => position !== rows[index + 1]?.position);
}

export function showSlider(at) {
  Object.assign($("slider"), { max: stops.length, value: at === null ? stops.length : stops.findIndex(({ position }) => position === at) });
  $("now").disabled = at === null;
}

/** The moment whose answers are shown, which may lag behind the slider. */
export function showMoment(at) {
  const time = stops.find(({ position }) => position === at)?.time;
  write($("moment"), at === null ? "The present" : `After ${count(at, "event")}${time ? ` · ${readable(time)}` : ""}`);
  $("slider").ariaValueText = $("moment").textContent;
}

/** A line of steps, with gaps where the value is not finite. It runs by time if every change has one. */
export function showPlot(rows, column, unit, at) {
  const values = rows.map((row) => row[column]).filter(Number.isFinite);
  $("plot").hidden = !values.length || rows.length < 2;
  if ($("plot").hidden) return;
  const end = stops.at(-1)?.position > rows.at(-1).position ? stops.at(-1) : rows.at(-1);
  const isTimed = rows.every(({ time }) => time) && rows[0].time !== end.time;
  const when = (row) => (isTimed ? Date.parse(row.time) : row.position);
  const [low, high] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b)));
  const across = (row) => (96 * (when(row) - when(rows[0]))) / (when(end) - when(rows[0]) || 1);
  const steps = rows.map((row, index) => {
    if (!Number.isFinite(row[column])) return "";
    const down = high > low ? (100 * (high - row[column])) / (high - low) : 50;
    return `${Number.isFinite(rows[index - 1]?.[column]) ? "L" : "M"}${across(row)} ${down}H${rows[index + 1] ? across(rows[index + 1]) : 100}`;
  });
  const shown = stops.find(({ position }) => position === at);
  $("plot-line").setAttribute("d", steps.join(""));
  $("plot-cursor").setAttribute("d", shown && across(shown) >= 0 ? `M${across(shown)} 0V100` : "");
  write($("plot-title"), `${column} from ${measure(low, unit)} to ${measure(high, unit)} · ${count(rows.length - 1, "change")}`);
  fill($("plot-axis"), [rows[0], end], "span", (span, row) => write(span, isTimed ? readable(row.time) : `event ${quantity(row.position)}`));
}

const readable = (time) => time.replace(/T00:00:00Z$/, "").replace("T", " ").replace(/(\.\d+)?Z$/, " UTC");
