// Paints the map's vertices and edges in a worker, so that the page never waits for them.
// A road on a shortest path is the wider, the more vertices are reached through it.

import { NONE, SHADES, Scale } from "./colours.js";

const WIDTHS = [1, 1.45, 2.1, 3];
const SEGMENTS_PER_STROKE = 400; // long paths are slow to stroke
const MOST_DOTS = 6000;
const MOST_LABELLED = 2500;
const MOST_SPARKS = 60000;

const canvas = new OffscreenCanvas(1, 1);
const context = canvas.getContext("2d", { willReadFrequently: true }); // many thin lines are quicker without the GPU
let places, edges, values, parents, shades, widths, scale, changed;

onmessage = ({ data }) => {
  if (data.places) {
    if (!data.isSameLayout) values = parents = changed = null;
    ({ places, edges } = data);
  } else if (data.values) take(data);
  else paint(data);
};

function take(news) {
  scale = new Scale(news.scale);
  changed = [];
  for (let vertex = 0; values && news.flash && vertex < values.length; vertex++) {
    const hasMoved = news.parents[vertex] !== parents[vertex];
    if (hasMoved || (news.flash === "values" && !Object.is(news.values[vertex], values[vertex]))) changed.push(vertex);
  }
  ({ values, parents } = news);
  const reached = flows();
  const isAlone = (vertex) => scale.paths && parents[vertex] < 0 && reached[vertex] === 1 && !values[vertex];
  shades = Uint8Array.from(values, (value, vertex) => (isAlone(vertex) ? NONE : scale.shade(value)));
  const most = Math.log(reached.reduce((a, b) => Math.max(a, b), 2));
  widths = Uint8Array.from(reached, (flow) => Math.min(Math.max((6.5 * Math.log(flow)) / most - 1.7, 0), WIDTHS.length - 1));
}

/** The size of each vertex's subtree, found from the leaves up. */
function flows() {
  const sizes = new Float32Array(parents.length).fill(1);
  const waiting = new Int32Array(parents.length);
  for (const parent of parents) if (parent >= 0) waiting[parent]++;
  for (let leaf = 0; leaf < parents.length; leaf++) {
    for (let vertex = leaf; waiting[vertex] === 0 && parents[vertex] >= 0; vertex = parents[vertex]) {
      waiting[vertex] = -1;
      sizes[parents[vertex]] += sizes[vertex];
      waiting[parents[vertex]]--;
    }
  }
  return sizes;
}

function paint(frame) {
  const { camera, width, height, ratio } = frame;
  if (!values) return postMessage({ frame });
  Object.assign(canvas, { width: Math.round(width * ratio), height: Math.round(height * ratio) });
  const points = new Float32Array(places.length);
  const sides = new Uint8Array(places.length / 2); // a bit for each side of the canvas that a vertex is beyond
  const seen = [];
  for (let vertex = 0; vertex < sides.length; vertex++) {
    const x = (points[2 * vertex] = ((places[2 * vertex] - camera.x) * camera.scale + width / 2) * ratio);
    const y = (points[2 * vertex + 1] = ((places[2 * vertex + 1] - camera.y) * camera.scale + height / 2) * ratio);
    sides[vertex] = (x < 0) | ((x > width * ratio) << 1) | ((y < 0) << 2) | ((y > height * ratio) << 3);
    if (!sides[vertex] && seen.length <= MOST_DOTS) seen.push(vertex);
  }
  const pen = paintEdges(points, sides, ratio);
  if (seen.length <= MOST_DOTS && pen.length > 22) paintDots(points, seen, ratio * Math.min(1.4 + pen.length / 70, 3.2));
  if (scale.isSelection) paintDots(points, [...shades.keys()].filter((vertex) => shades[vertex] !== NONE && !sides[vertex]), ratio * Math.min(2 + pen.length / 30, 5));
  const picture = canvas.transferToImageBitmap();
  const sparks = changed?.length ? paintSparks(points, sides, pen.width) : null;
  changed = null;
  const labelled = seen.length < MOST_LABELLED ? seen.sort((a, b) => widths[b] - widths[a]) : [];
  postMessage({ frame, picture, sparks, labelled, spacing: pen.length }, sparks ? [picture, sparks] : [picture]);
}

/** Return the usual length of an edge in the page's pixels, and the width of the thinnest in the canvas's. */
function paintEdges(points, sides, ratio) {
  const batches = Array.from({ length: (WIDTHS.length + 1) * (SHADES + 1) }, () => []);
  const add = (a, b, level, shade) => batches[level * (SHADES + 1) + shade].push(a, b);
  let [ink, count] = [0, 0];
  for (let at = 0; at < edges.length; at += 2) {
    const a = edges[at];
    const b = edges[at + 1];
    if (sides[a] & sides[b]) continue;
    ink += Math.min(Math.abs(points[2 * a] - points[2 * b]) + Math.abs(points[2 * a + 1] - points[2 * b + 1]), 600);
    count++;
    if (parents[a] !== b && parents[b] !== a) add(a, b, 0, Math.max(shades[a], shades[b]));
  }
  for (let vertex = 0; vertex < parents.length; vertex++) {
    const parent = parents[vertex];
    if (parent >= 0 && !(sides[vertex] & sides[parent])) add(vertex, parent, 1 + widths[vertex], shades[vertex]);
  }
  const length = count ? ink / count / ratio : Infinity;
  const cover = ink / (canvas.width * canvas.height) || 1e-3;
  const width = Math.min(Math.max(0.075 / cover, 0.55), Math.min(1.1 + length / 30, 2.2) * ratio);
  const faint = scale.paths ? Math.min(0.028 / cover, 0.8) : Math.min(0.12 / cover, 0.9);
  batches.forEach((ends, batch) => {
    const [level, shade] = [Math.floor(batch / (SHADES + 1)), batch % (SHADES + 1)];
    context.globalAlpha = level ? 0.95 : Math.max(faint * (shade === NONE ? 2 : 1), 0.16);
    stroke(points, ends, scale.colours[shade], width * (level ? WIDTHS[level - 1] : 0.85));
  });
  context.globalAlpha = 1;
  return { width, length };
}

function paintDots(points, vertices, radius) {
  for (const vertex of vertices) {
    context.fillStyle = scale.colours[shades[vertex]];
    context.beginPath();
    context.arc(points[2 * vertex], points[2 * vertex + 1], radius, 0, 2 * Math.PI);
    context.fill();
  }
}

function paintSparks(points, sides, width) {
  const ends = [];
  const step = Math.ceil(changed.length / MOST_SPARKS);
  for (let at = 0; at < changed.length; at += step) {
    if (!sides[changed[at]]) ends.push(changed[at], parents[changed[at]] < 0 ? changed[at] : parents[changed[at]]);
  }
  stroke(points, ends, "#fff", ends.length > 20000 ? 1 : width * 1.6);
  return canvas.transferToImageBitmap();
}

function stroke(points, ends, colour, width) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width, lineCap: width > 1.5 ? "round" : "butt" });
  for (let start = 0; start < ends.length; start += 2 * SEGMENTS_PER_STROKE) {
    context.beginPath();
    for (let at = start; at < Math.min(start + 2 * SEGMENTS_PER_STROKE, ends.length); at += 2) {
      context.moveTo(points[2 * ends[at]], points[2 * ends[at] + 1]);
      context.lineTo(points[2 * ends[at + 1]], points[2 * ends[at + 1] + 1]);
    }
    context.stroke();
  }
}
