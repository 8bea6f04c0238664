// The map as a scene. While the camera moves, the painter's last picture is stretched to fit.

import { request, unpack } from "./api.js";
import { NIGHT } from "./colours.js";
import { dot, isCalm, label, line } from "./stage.js";

const SPARK_MILLISECONDS = 1100;
const MARGIN = 1.25; // of a picture, beyond the canvas
const REACH_PIXELS = 40;

export class MapScene {
  /** What is drawn over the map. Its vertices are ids. */
  marks = { sources: [], chosen: null, path: [], closed: [], picksRoads: false };
  ids = [];
  /** The number of the moment whose graph this is. */
  moment = null;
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

  /** Fetch the places and edges, unless they are as before. */
  async load() {
    const response = await request("viewer/map", {}, { headers: this.#tag && { "If-None-Match": this.#tag }, seconds: 120 });
    if (response.status === 200) {
      const [{ ids, layout, credit, unplaced }, bytes] = await unpack(response);
      const isSameLayout = layout === this.layout;
      const [places, edges] = [new Float32Array(bytes, 0, 2 * ids.length), new Int32Array(bytes, 8 * ids.length)];
      Object.assign(this, { ids, layout, credit, unplaced, places, edges });
      if (!isSameLayout) {
        this.#indices = new Map();
        ids.forEach((id, index) => this.#indices.set(id, index));
        this.bounds = boundsOf(places);
      }
      this.#painter.postMessage({ places, edges, isSameLayout });
      this.#tag = response.headers.get("ETag");
    }
    this.moment = Number(response.headers.get("Lollipy-Moment"));
  }

  /** `flash` is "values" to light up all that has changed, or "paths" for new predecessors alone. */
  colour(bytes, { edges, groups, paths }, flash) {
    const count = this.ids.length;
    const [values, parents] = [new Float32Array(bytes, 0, count), new Int32Array(bytes, 4 * count)];
    this.#painter.postMessage({ values, parents, scale: { edges, groups, paths }, flash: !isCalm && flash }, [bytes]);
    this.#isStale = true;
    this.stage.redraw();
  }

  placeOf(id) {
    const index = this.#indices.get(id);
    return index === undefined ? null : [this.places[2 * index], this.places[2 * index + 1]];
  }

  vertexAt(x, y) {
    const { places } = this;
    let [best, nearest] = [(REACH_PIXELS / this.stage.camera.scale) ** 2, null];
    for (let index = 0; index < this.ids.length; index++) {
      const gap = (places[2 * index] - x) ** 2 + (places[2 * index + 1] - y) ** 2;
      if (gap < best) [best, nearest] = [gap, this.ids[index]];
    }
    return nearest;
  }

  /** The ends of the nearest road. A closed one is preferred, since its mark is larger. */
  roadAt(x, y) {
    const { places, edges } = this;
    const pixel = 1 / this.stage.camera.scale;
    const isNear = (ends) => ends && Math.hypot((ends[0][0] + ends[1][0]) / 2 - x, (ends[0][1] + ends[1][1]) / 2 - y) < 11 * pixel;
    let nearest = this.marks.closed.find((ends) => isNear(this.#placesOf(ends))) ?? null;
    let best = nearest ? -1 : (REACH_PIXELS * pixel) ** 2;
    for (let at = 0; at < edges.length; at += 2) {
      const a = 2 * edges[at];
      const b = 2 * edges[at + 1];
      const gap = squaredGap(x - places[a], y - places[a + 1], places[b] - places[a], places[b + 1] - places[a + 1]);
      if (gap < best) [best, nearest] = [gap, [this.ids[a / 2], this.ids[b / 2]]];
    }
    return nearest;
  }

  draw(context) {
    const { stage, marks } = this;
    this.#order();
    if (!this.#painted) return;
    this.#stretch(context, this.#painted.picture, this.#painted.frame);
    const glow = this.#sparks ? 1 - (performance.now() - this.#sparks.began) / SPARK_MILLISECONDS : 0;
    if (glow > 0) {
      context.globalAlpha = 0.9 * glow ** 2;
      this.#stretch(context, this.#sparks.picture, this.#sparks.frame);
      context.globalAlpha = 1;
      stage.redraw();
    }
    this.#drawNames(context);
    const path = marks.path.flatMap((id) => this.#onScreen([id]));
    for (const [colour, width] of [["#ffffff22", 13], [NIGHT, 6], ["#fff", 3]]) line(context, path, colour, width);
    for (const ends of marks.closed) drawClosure(context, this.#onScreen(ends));
    for (const source of marks.sources.flatMap((id) => this.#onScreen([id]))) {
      for (const [radius, colour] of [[21, "#fff4a31c"], [13, "#fff4a333"]]) dot(context, source, radius, colour);
      dot(context, source, 6.5, "#fff4a3", NIGHT);
    }
    this.#drawVertex(context, marks.chosen, 6.5);
    if (!stage.pointer) return;
    const pointed = stage.toScene(...stage.pointer);
    if (marks.picksRoads) line(context, this.#onScreen(this.roadAt(...pointed) ?? []), "#ff6b6b", 5);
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

  #take({ frame, picture, sparks, labelled }) {
    this.#isPainting = false;
    if (picture) {
      this.#painted?.picture.close();
      this.#painted = { frame, picture, names: labelled.map((index) => this.ids[index]) };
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

  #drawNames(context) {
    const taken = [];
    for (const id of this.#painted.names) {
      const [place] = typeof id === "string" ? this.#onScreen([id]) : [];
      const width = 7.5 * Math.min(id.length, 28) + 12;
      const hits = ([x, y, other]) => Math.abs(y - place[1]) < 15 && place[0] < x + other && x < place[0] + width;
      if (!place || taken.some(hits) || id === this.marks.chosen) continue;
      taken.push([...place, width]);
      label(context, id, place[0] + 6, place[1], { size: 10.5, colour: "#c3cbe0" });
    }
  }

  #drawVertex(context, id, radius) {
    for (const place of this.#onScreen([id])) {
      dot(context, place, radius, "#fff", NIGHT);
      label(context, id, place[0] + radius + 6, place[1]);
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
  line(context, ends, "#ff4757", 3);
  dot(context, [x, y], 8, "#ff4757", NIGHT);
  line(context, [[x - 3.5, y], [x + 3.5, y]], "#fff", 2.6);
}

/** From the point (x, y) to the segment from the origin to (dx, dy). */
function squaredGap(x, y, dx, dy) {
  const share = Math.min(Math.max((x * dx + y * dy) / (dx * dx + dy * dy || 1), 0), 1);
  return (x - share * dx) ** 2 + (y - share * dy) ** 2;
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
