// The map as a scene. While the camera moves, the painter's last picture is stretched to fit.

import { request, unpack } from "./api.js";
import { NIGHT } from "./colours.js";
import { measure } from "./page.js";
import { dot, isCalm, label, line } from "./stage.js";

const SPARK_MILLISECONDS = 1100;
const MARGIN = 1.25; // of a picture, beyond the canvas
const REACH_PIXELS = 40;
const CLOSED_REACH_PIXELS = 10;
const LONGEST_EDGE_PIXELS = 120; // zooming ends when a usual edge is so long
const RADIANS = Math.PI / 180;
const ROUTE = "#ffb02e";

export class MapScene {
  /** What is drawn over the map. Its vertices are ids. */
  marks = { sources: [], chosen: null, path: [], route: [], pins: [], closed: [], picksRoads: false };
  ids = [];
  /** On a map of roads: the streets' `names`, the place in those for each vertex, and the weights' `unit`. */
  roads = null;
  /** The last match of a search. A junction goes by the name under which it was found. */
  sought = {};
  #areas = [];
  #painter = new Worker(new URL("painter.js", import.meta.url), { type: "module" });
  #indices = new Map();
  #tag = null;
  #painted = null;
  #sparks = null;
  #isPainting = false;
  #isStale = false;

  constructor(stage) {
    this.stage = stage;
    this.#painter.onmessage = ({ data }) => this.#take(data);
  }

  /** Another process may give the same layout to other ids. */
  forget() {
    this.#tag = this.layout = this.roads = null;
  }

  /** Fetch the places and edges, unless they are as before. Return the number of the moment that they are from. */
  async load() {
    const response = await request("viewer/map", {}, { headers: this.#tag && { "If-None-Match": this.#tag }, seconds: 120 });
    if (response.status === 200) {
      const [{ ids, layout, projection, roads, unplaced }, bytes] = unpack(response);
      const isSameLayout = layout === this.layout;
      const [places, edges] = [new Float32Array(bytes, 0, 2 * ids.length), new Int32Array(bytes, 8 * ids.length)];
      Object.assign(this, { ids, layout, projection, roads, unplaced, places, edges, closest: LONGEST_EDGE_PIXELS / usualLength(places, edges) });
      if (!isSameLayout) {
        this.#indices = new Map();
        ids.forEach((id, index) => this.#indices.set(id, index));
        this.bounds = boundsOf(places);
      }
      this.#painter.postMessage({ places, edges, isSameLayout });
      this.#tag = response.headers.get("ETag");
    }
    return Number(response.headers.get("Lollipy-Snapshot"));
  }

  /** `flash` is "values" to light up all that has changed, or "paths" for new predecessors alone. */
  colour(bytes, { edges, groups, paths, isSelection }, flash) {
    const count = this.ids.length;
    const [values, parents] = [new Float32Array(bytes, 0, count), new Int32Array(bytes, 4 * count)];
    this.#painter.postMessage({ values, parents, scale: { edges, groups, paths, isSelection }, flash: !isCalm && flash }, [bytes]);
    this.#isStale = true;
    this.stage.redraw();
  }

  /** Take isochrones, as GeoJSON features. */
  outline(features, unit) {
    const { degrees, origin, span } = this.projection ?? {};
    const north = (y) => (degrees ? Math.asinh(Math.tan(y * RADIANS)) / RADIANS : y); // Mercator's projection
    const placed = ([x, y]) => [(x - origin[0]) / span, (-north(y) - origin[1]) / span];
    this.#areas = features.map(({ properties, geometry }) => ({
      name: measure(properties.within, unit),
      rings: geometry.coordinates.flat().map((ring) => ring.map(placed)),
    }));
  }

  /** The latitude and longitude of a point of the scene. */
  degreesAt(x, y) {
    const { origin, span } = this.projection;
    return [Math.atan(Math.sinh(-(y * span + origin[1]) * RADIANS)) / RADIANS, x * span + origin[0]];
  }

  streetOf(id) {
    return (id === this.sought.vertex && this.sought.name) || this.roads?.names[this.roads.streets[this.#indices.get(id)]] || null;
  }

  placeOf(id) {
    const index = this.#indices.get(id);
    return index === undefined ? null : [this.places[2 * index], this.places[2 * index + 1]];
  }

  vertexAt(x, y, howeverFar = false) {
    const { places } = this;
    let [best, nearest] = [howeverFar ? Infinity : (REACH_PIXELS / this.stage.camera.scale) ** 2, null];
    for (let index = 0; index < this.ids.length; index++) {
      const gap = (places[2 * index] - x) ** 2 + (places[2 * index + 1] - y) ** 2;
      if (gap < best) [best, nearest] = [gap, this.ids[index]];
    }
    return nearest;
  }

  /** The nearest road. A closed one is preferred along its whole length, since its mark is wider. */
  roadAt(x, y) {
    const { places, edges } = this;
    const pixel = 1 / this.stage.camera.scale;
    let [best, nearest] = [(REACH_PIXELS * pixel) ** 2, null];
    for (const road of this.marks.closed) {
      const [a, b] = this.#placesOf(road.ends) ?? [];
      const gap = a ? squaredGap(x - a[0], y - a[1], b[0] - a[0], b[1] - a[1]) : Infinity;
      if (gap < best) [best, nearest] = [gap, road];
    }
    if (best < (CLOSED_REACH_PIXELS * pixel) ** 2) return nearest;
    best *= 0.99; // the map may still have the edge that has been closed
    for (let at = 0; at < edges.length; at += 2) {
      const a = 2 * edges[at];
      const b = 2 * edges[at + 1];
      const gap = squaredGap(x - places[a], y - places[a + 1], places[b] - places[a], places[b + 1] - places[a + 1]);
      if (gap < best) [best, nearest] = [gap, { ends: [this.ids[a / 2], this.ids[b / 2]], isBothWays: true }];
    }
    const [first, second] = nearest?.ends.map((id) => this.streetOf(id)) ?? [];
    if (first && first === second) nearest.street ??= first;
    return nearest;
  }

  draw(context) {
    const { stage, marks } = this;
    this.#order();
    if (!this.#painted) return;
    for (const area of this.#areas) this.#drawArea(context, area);
    this.#stretch(context, this.#painted.picture, this.#painted.frame);
    const glow = this.#sparks ? 1 - (performance.now() - this.#sparks.began) / SPARK_MILLISECONDS : 0;
    if (glow > 0) {
      context.globalAlpha = 0.9 * glow ** 2;
      this.#stretch(context, this.#sparks.picture, this.#sparks.frame);
      context.globalAlpha = 1;
      stage.redraw();
    }
    for (const [ids, colour] of [[marks.path, "#ffffff"], [marks.route, ROUTE]]) {
      const points = ids.flatMap((id) => this.#onScreen([id]));
      for (const pen of [[`${colour}22`, 14], [NIGHT, 7], [colour, 4]]) line(context, points, ...pen);
    }
    this.#drawNames(context);
    for (const { ends } of marks.closed) drawClosure(context, this.#onScreen(ends));
    for (const source of marks.sources.flatMap((id) => this.#onScreen([id]))) {
      for (const [radius, colour] of [[21, "#fff4a31c"], [13, "#fff4a333"]]) dot(context, source, radius, colour);
      dot(context, source, 6.5, "#fff4a3", NIGHT);
    }
    for (const { name, rings } of this.#areas.filter((area) => area.rings.length)) {
      const [x, y] = stage.toScreen(...rings.flat().reduce((a, b) => (a[1] < b[1] ? a : b)));
      label(context, name, x, y - 8, { align: "center" });
    }
    for (const id of marks.pins) this.#drawVertex(context, id, 6.5, ROUTE);
    this.#drawVertex(context, marks.chosen, 6.5);
    if (!stage.pointer) return;
    const pointed = stage.toScene(...stage.pointer);
    if (marks.picksRoads) line(context, this.#onScreen(this.roadAt(...pointed)?.ends ?? []), "#ff6b6b", 5);
    else this.#drawVertex(context, this.vertexAt(...pointed), 4.5);
  }

  /** Have the painter catch up with the camera, one picture at a time. */
  #order() {
    const { camera, ratio } = this.stage;
    const frame = { camera, ratio, width: 2 * Math.round((this.stage.width * MARGIN) / 2), height: 2 * Math.round((this.stage.height * MARGIN) / 2) };
    const isCurrent = !this.#isStale && JSON.stringify(frame) === this.ordered;
    if (this.#isPainting || isCurrent) return;
    [this.#isPainting, this.#isStale, this.ordered] = [true, false, JSON.stringify(frame)];
    this.#painter.postMessage(frame);
  }

  #take({ frame, picture, sparks, labelled, spacing }) {
    this.#isPainting = false;
    if (picture) {
      this.#painted?.picture.close();
      this.#painted = { frame, picture, named: this.roads || spacing > 60 ? labelled.map((index) => this.ids[index]) : [] };
      this.stage.canvas.dataset.painted = Number(this.stage.canvas.dataset.painted ?? 0) + 1;
    }
    if (sparks) {
      this.#sparks?.picture.close();
      this.#sparks = { frame, picture: sparks, began: performance.now() };
    }
    this.stage.redraw();
  }

  #stretch(context, picture, { camera, width, height }) {
    const zoom = this.stage.camera.scale / camera.scale;
    const [x, y] = this.stage.toScreen(camera.x, camera.y);
    context.drawImage(picture, Math.round(x - (width * zoom) / 2), Math.round(y - (height * zoom) / 2), width * zoom, height * zoom);
  }

  #drawArea(context, { rings }) {
    context.beginPath();
    for (const ring of rings) ring.forEach((point, at) => context[at ? "lineTo" : "moveTo"](...this.stage.toScreen(...point)));
    Object.assign(context, { fillStyle: "#ffffff12", strokeStyle: "#ffffff66", lineWidth: 1 });
    context.fill("evenodd");
    context.stroke();
  }

  /** Each street is named once. With no streets, so is each vertex whose id is a text. */
  #drawNames(context) {
    const [taken, written] = [[], new Set([this.marks.chosen, this.streetOf(this.marks.chosen)])];
    for (const id of this.#painted.named) {
      const name = this.streetOf(id) ?? id;
      const [place] = typeof name === "string" && !written.has(name) ? this.#onScreen([id]) : [];
      const width = 6.5 * Math.min(name.length, 28) + 12;
      const hits = ([x, y, other]) => Math.abs(y - place[1]) < 18 && place[0] < x + other && x < place[0] + width;
      if (!place || taken.some(hits)) continue;
      taken.push([...place, width]);
      written.add(name);
      label(context, name, place[0] + 6, place[1], { size: 10.5, colour: "#c3cbe0" });
    }
  }

  #drawVertex(context, id, radius, colour = "#fff") {
    for (const place of this.#onScreen([id])) {
      const side = place[0] > this.stage.width - 170 ? -1 : 1;
      dot(context, place, radius, colour, NIGHT);
      label(context, this.streetOf(id) ?? id, place[0] + side * (radius + 6), place[1], { align: side < 0 ? "right" : "left" });
    }
  }

  #placesOf(ids) {
    const places = ids.map((id) => this.placeOf(id));
    return places.includes(null) ? null : places;
  }

  #onScreen(ids) {
    return this.#placesOf(ids)?.map((place) => this.stage.toScreen(...place)) ?? [];
  }
}

function drawClosure(context, ends) {
  if (!ends.length) return;
  const [x, y] = [(ends[0][0] + ends[1][0]) / 2, (ends[0][1] + ends[1][1]) / 2];
  line(context, ends, "#ff4757", 5);
  dot(context, [x, y], 8, "#ff4757", NIGHT);
  line(context, [[x - 3.5, y], [x + 3.5, y]], "#fff", 2.6);
}

/** From the point (x, y) to the segment from the origin to (dx, dy). */
function squaredGap(x, y, dx, dy) {
  const share = Math.min(Math.max((x * dx + y * dy) / (dx * dx + dy * dy || 1), 0), 1);
  return (x - share * dx) ** 2 + (y - share * dy) ** 2;
}

/** The median, from a sample. */
function usualLength(places, edges) {
  const lengths = [];
  for (let at = 0; at < edges.length; at += 2 * Math.ceil(edges.length / 2000)) {
    const [a, b] = [2 * edges[at], 2 * edges[at + 1]];
    lengths.push(Math.hypot(places[a] - places[b], places[a + 1] - places[b + 1]));
  }
  return lengths.sort((a, b) => a - b)[lengths.length >> 1] || 1;
}

/** A few places far from all the rest, such as islands, may be left out. */
function boundsOf(places) {
  if (!places.length) return null;
  const [[left, right], [top, bottom]] = [0, 1].map((axis) => {
    const sorted = places.filter((_, at) => at % 2 === axis).sort();
    const [low, high] = [0.12, 0.88].map((share) => sorted[Math.round(share * (sorted.length - 1))]);
    const slack = sorted.length < 50 ? Infinity : 0.42 * (high - low) || Infinity;
    return [sorted.find((value) => value >= low - slack), sorted.findLast((value) => value <= high + slack)];
  });
  return [left, top, right, bottom];
}
