// The figures beside the drawing: rate and latency, the histogram, the top rows and the legend.

import { SHADES } from "./colours.js";
import { $, brief, count, fill, fillRows, quantity, write } from "./page.js";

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
  trace("rate", rate, "#4fe0a8");
  trace("latency", latency, "#8f9bff");
}

function trace(name, value, colour) {
  const [history, canvas] = [histories[name], $(`${name}-history`)];
  if (history.push(value) > HISTORY) history.shift();
  const { width, height } = Object.assign(canvas, { width: 2 * canvas.clientWidth, height: 2 * canvas.clientHeight });
  const context = canvas.getContext("2d");
  const highest = Math.max(...history) || 1;
  history.forEach((one, at) => context.lineTo((width * at) / (history.length - 1 || 1), 3 + (height - 6) * (1 - one / highest)));
  Object.assign(context, { strokeStyle: colour, fillStyle: `${colour}22`, lineWidth: 2.5, lineJoin: "round" });
  context.stroke();
  context.lineTo(width, height);
  context.lineTo(0, height);
  context.fill();
}

export function showSummary(summary, scale, isLowest, choose) {
  const { column, groups, edges = [], counts = [], logarithmic, left_out: leftOut = 0 } = summary;
  const what = groups ? `Sizes of each ${column}` : `Vertices by ${column ?? "value"}`;
  write($("histogram-title"), what + (logarithmic ? ", log scale" : ""));
  const tallest = Math.max(...counts, 1);
  const spans = counts.map((number, bin) => `${quantity(edges[bin])} to ${quantity(edges[bin + 1])}: ${quantity(number)}`);
  fill($("histogram"), counts, "div", (bar, number, bin) => {
    bar.style.height = `${number && Math.max((100 * number) / tallest, 2)}%`;
    bar.style.background = groups ? "#8f9bff" : scale.colour((edges[bin] + edges[bin + 1]) / 2);
    bar.title = spans[bin];
  });
  $("histogram").setAttribute("aria-label", `${what}. ${spans.join("; ")}`);
  const middle = edges.length % 2 ? [edges[(edges.length - 1) / 2]] : []; // a tick must lie where it is written
  const ticks = edges.length ? [edges[0], ...middle, edges.at(-1)] : [];
  for (const axis of ["histogram-axis", "legend-axis"]) fill($(axis), ticks, "span", (span, tick) => write(span, brief(tick)));

  const [highest, lowest] = groups ? ["Largest", "Smallest"] : ["Highest", "Lowest"];
  write($("top-title"), column ? `${isLowest ? lowest : highest} ${column}` : "First rows");
  write($("flip"), `Show the ${(isLowest ? highest : lowest).toLowerCase()}`);
  $("flip").hidden = !column;
  const rows = summary.top.map((row, at) => ({
    name: String(groups ? row[column] : row.vertex),
    note: groups ? count(summary.top_values[at], "vertex", "vertices") : quantity(row[column] ?? Object.values(row)[1]),
    colour: column && !groups ? scale.colour(row[column]) : null,
    act: () => choose(row.vertex),
  }));
  fillRows($("top"), rows);

  $("legend").hidden = !column || !summary.rows;
  $("legend-axis").hidden = groups;
  $("legend-none").hidden = !leftOut;
  write($("legend-title"), groups ? `A colour for each ${column}` : (column ?? ""));
  write($("legend-none"), `${quantity(leftOut)} ${scale.paths && column === "distance" ? "unreachable" : "not finite"}`);
  const stops = groups ? scale.colours.slice(0, 10).map((colour, at) => `${colour} ${10 * at}% ${10 * at + 10}%`) : scale.colours.slice(0, SHADES);
  $("legend-ramp").style.background = `linear-gradient(to right, ${stops})`;
}
