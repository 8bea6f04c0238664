// The figures beside the drawing: rate and latency, the histogram, the top rows and the legend.

import { spell } from "./api.js";
import { SHADES } from "./colours.js";
import { $, brief, count, exact, fill, fillChoice, fillRows, measure, quantity, write } from "./page.js";

const RATE_MILLISECONDS = 2000;
const HISTORY = 60;

const samples = [];
const histories = { rate: [], latency: [] };
let lastNoted = 0;

export function showPace({ position, latency, stats }) {
  const now = performance.now();
  if (position < samples.at(-1)?.position) samples.length = 0; // the service has started afresh
  samples.push({ now, position });
  while (samples.length > 2 && now - samples[1].now > RATE_MILLISECONDS) samples.shift();
  const rate = (1000 * (position - samples[0].position)) / (now - samples[0].now) || 0;
  write($("rate"), brief(rate < 10 ? Math.round(10 * rate) / 10 : Math.round(rate)));
  write($("latency"), !latency ? "–" : latency < 1 ? `${brief(Number((1000 * latency).toFixed(1)))} ms` : `${brief(latency)} s`);
  write($("counts"), [count(stats.vertices, "vertex", "vertices"), count(stats.edges, "edge"), count(position, "event")].join(" · "));
  if (now - lastNoted < 400) return;
  lastNoted = now;
  trace("rate", rate);
  trace("latency", latency);
}

function trace(name, value) {
  const history = histories[name];
  if (history.push(value) > HISTORY) history.shift();
  const highest = Math.max(...history) || 1;
  $(`${name}-history`).setAttribute("points", history.map((one, at) => [at / (history.length - 1 || 1), 1 - one / highest]).join(" "));
}

export function showSummary(summary, scale, isLowest, unit, { nameOf, choose }) {
  const { column, groups, edges = [], counts = [], logarithmic, left_out: leftOut = 0, highest_whole: highestWhole } = summary;
  const columns = summary.columns.filter((name) => name !== "predecessor");
  $("column-choice").hidden = columns.length < 2;
  fillChoice($("column"), columns.map((name) => [name, name]), column);
  const measured = unit === "seconds" ? "travel time" : column;
  const what = groups ? `Sizes of each ${column}` : `Vertices by ${measured ?? "value"}`;
  write($("histogram-title"), what + (logarithmic ? ", log scale" : ""));
  const tallest = Math.max(...counts, 1);
  // A bin of whole numbers ends one before the next begins.
  const isWhole = groups || highestWhole !== undefined;
  const ends = counts.map((_, bin) => (isWhole ? Math.min(edges[bin + 1] - 1, highestWhole ?? Infinity) : edges[bin + 1]));
  const spans = counts.map((number, bin) => `${[...new Set([edges[bin], ends[bin]])].map((end) => measure(end, unit)).join(" to ")}: ${quantity(number)}`);
  fill($("histogram"), counts, "div", (bar, number, bin) => {
    bar.style.height = `${number && Math.max((100 * number) / tallest, 2)}%`;
    bar.style.background = groups ? "#8f9bff" : scale.colour((edges[bin] + ends[bin]) / 2);
    bar.title = spans[bin];
  });
  $("histogram").setAttribute("aria-label", `${what}. ${spans.join("; ")}`);
  const middle = edges.length % 2 && !isWhole ? [edges[(edges.length - 1) / 2]] : []; // a tick must lie where it is written
  const ticks = counts.length ? [edges[0], ...middle, ends.at(-1)] : [];
  for (const axis of ["histogram-axis", "legend-axis"]) fill($(axis), ticks, "span", (span, tick) => write(span, measure(tick, unit, brief)));

  const [highest, lowest] = groups ? ["Largest", "Smallest"] : ["Highest", "Lowest"];
  write($("top-title"), column ? `${isLowest ? lowest : highest} ${measured}` : "First rows");
  write($("flip"), `Show the ${(isLowest ? highest : lowest).toLowerCase()}`);
  $("flip").hidden = !column;
  const rows = summary.top.map((row, at) => {
    const [vertex, value] = groups ? [row[column], summary.top_values[at]] : [row.vertex, row[column] ?? Object.values(row)[1]];
    const note = groups ? count(value, "vertex", "vertices") : measure(value, unit);
    const colour = column && !groups ? scale.colour(value) : null;
    return { key: spell(vertex), name: nameOf(vertex), note, title: exact(value, unit), colour, act: () => choose(vertex) };
  });
  fillRows($("top"), rows);

  $("legend").hidden = !column || !summary.rows;
  $("legend-axis").hidden = groups;
  $("legend-none").hidden = !leftOut && !scale.isSelection;
  $("paths-key").hidden = !scale.paths;
  write($("legend-title"), groups ? `A colour for each ${column}` : (measured ?? "") + (scale.isSelection ? ` of ${quantity(summary.rows)} selected` : ""));
  const none = `${quantity(leftOut)} ${scale.paths && column === "distance" ? "unreachable" : "not finite"}`;
  write($("legend-none"), scale.isSelection ? "the rest" : none);
  const stops = groups ? scale.colours.slice(0, 10).map((colour, at) => `${colour} ${10 * at}% ${10 * at + 10}%`) : scale.colours.slice(0, SHADES);
  $("legend-ramp").style.background = `linear-gradient(to right, ${stops})`;
}
