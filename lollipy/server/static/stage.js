// The canvas and its camera: dragging, the wheel, pinching and keys. A scene says what to draw, and what was hit.

import { NIGHT } from "./colours.js";

const PAN_KEYS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOM_KEYS = { "+": 1.6, "=": 1.6, "-": 1 / 1.6, _: 1 / 1.6 };
const GLIDE_MILLISECONDS = 220;
const CLICK_PIXELS = 5;

export const isCalm = matchMedia("(prefers-reduced-motion: reduce)").matches;

export class Stage {
  /** The point of the scene at the centre, and pixels to its unit. It is replaced, and never changed. */
  camera = { x: 0, y: 0, scale: 1 };
  /** Whether it shows the whole scene, as it then goes on doing. */
  isFitted = true;
  scene = null;
  pointer = null;
  #pressed = new Map();
  #travel = 0;
  #glide = null;
  #frame = 0;
  #usesKeys = false;

  /** `onAct` takes the point of the scene that was clicked. */
  constructor(canvas, onAct) {
    Object.assign(this, { canvas, onAct, context: canvas.getContext("2d", { alpha: false }) });
    this.#measure();
    new ResizeObserver(() => this.#measure()).observe(canvas);
    canvas.onpointerdown = (event) => this.#down(event);
    canvas.onpointermove = (event) => this.#move(event);
    canvas.onpointerup = canvas.onpointercancel = (event) => this.#up(event);
    canvas.onpointerleave = () => this.#point(null);
    canvas.onblur = () => this.#showCentre(false);
    canvas.onclick = (event) => this.#travel < CLICK_PIXELS && onAct(...this.toScene(event.offsetX, event.offsetY));
    addEventListener("keydown", (event) => this.#key(event));
    canvas.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
  }

  show(scene) {
    if (scene !== this.scene) Object.assign(this, { scene, isFitted: true });
    if (this.isFitted) this.fit(false);
    this.redraw();
  }

  fit(glides = true) {
    const [left, top, right, bottom] = this.scene?.bounds ?? [-1, -1, 1, 1];
    const fits = 0.9 * Math.min(this.width / (right - left), (this.height - 40) / (bottom - top));
    this.wholeScale = Number.isFinite(fits) && fits > 0 ? fits : 300;
    this.#aim({ x: (left + right) / 2, y: (top + bottom) / 2, scale: this.wholeScale }, glides);
    this.isFitted = true;
  }

  /** Bring a point into sight. With `goesClose`, zoom in on it. */
  reveal(x, y, goesClose) {
    const [across, down] = this.toScreen(x, y);
    const isSeen = across > 20 && across < this.width - 20 && down > 20 && down < this.height - 20;
    const scale = Math.max(this.camera.scale, goesClose ? this.#closest() / 10 : 0);
    if (goesClose || !isSeen) this.#aim({ x, y, scale }, true);
  }

  /** For the keys and buttons + - and 0. */
  zoomBy(key) {
    if (key === "0") this.fit();
    else this.#zoom(ZOOM_KEYS[key], this.width / 2, this.height / 2, true);
  }

  toScreen(x, y) {
    const { camera } = this;
    return [(x - camera.x) * camera.scale + this.width / 2, (y - camera.y) * camera.scale + this.height / 2];
  }

  toScene(across, down, camera = this.camera) {
    return [camera.x + (across - this.width / 2) / camera.scale, camera.y + (down - this.height / 2) / camera.scale];
  }

  redraw() {
    this.#frame ||= requestAnimationFrame(() => this.#draw());
  }

  #draw() {
    const { context, ratio, width, height } = this;
    this.#frame = 0;
    if (this.#glide) {
      const { from, to, began } = this.#glide;
      const share = 1 - (1 - Math.min((performance.now() - began) / GLIDE_MILLISECONDS, 1)) ** 3;
      const between = (a, b) => a + (b - a) * share;
      this.camera = { x: between(from.x, to.x), y: between(from.y, to.y), scale: 1 / between(1 / from.scale, 1 / to.scale) };
      if (share === 1) this.#glide = null;
      else this.redraw();
    }
    context.setTransform(ratio, 0, 0, ratio, 0, 0);
    context.fillStyle = NIGHT;
    context.fillRect(0, 0, width, height);
    context.lineCap = context.lineJoin = "round";
    this.scene?.draw(context);
    const [x, y] = [width / 2, height / 2];
    if (this.#usesKeys) line(context, [[x - 9, y], [x + 9, y], [x, y], [x, y - 9], [x, y + 9]], "#fff", 1);
  }

  #measure() {
    const { canvas } = this;
    Object.assign(this, { width: canvas.clientWidth || 1, height: canvas.clientHeight || 1, ratio: Math.min(devicePixelRatio, 2) });
    Object.assign(canvas, { width: Math.round(this.width * this.ratio), height: Math.round(this.height * this.ratio) });
    if (this.isFitted) this.fit(false);
    this.#draw();
  }

  #aim(to, glides) {
    this.#glide = glides && !isCalm ? { from: this.camera, to, began: performance.now() } : null;
    if (!this.#glide) this.camera = to;
    this.isFitted = false;
    this.redraw();
  }

  #closest() {
    return Math.max(this.scene?.closest ?? 0, 6 * this.wholeScale);
  }

  #zoom(factor, across, down, glides) {
    const from = this.#glide?.to ?? this.camera;
    const [x, y] = this.toScene(across, down, from);
    const scale = Math.min(Math.max(from.scale * factor, this.wholeScale / 30), this.#closest());
    this.#aim({ x: x - (across - this.width / 2) / scale, y: y - (down - this.height / 2) / scale, scale }, glides);
  }

  #pan(across, down, glides) {
    const { x, y, scale } = this.#glide?.to ?? this.camera;
    this.#aim({ x: x + across / scale, y: y + down / scale, scale }, glides);
  }

  #point(place) {
    this.pointer = place;
    this.redraw();
  }

  #showCentre(usesKeys) {
    this.#usesKeys = usesKeys;
    this.#point(usesKeys ? [this.width / 2, this.height / 2] : null);
  }

  #down(event) {
    if (event.button) return;
    this.canvas.setPointerCapture(event.pointerId);
    this.#travel = this.#pressed.size ? Infinity : 0;
    this.#pressed.set(event.pointerId, [event.offsetX, event.offsetY]);
    this.#usesKeys = false;
  }

  #move(event) {
    const now = [event.offsetX, event.offsetY];
    const before = this.#pressed.get(event.pointerId);
    if (!before) return this.#point(now);
    this.#pressed.set(event.pointerId, now);
    this.#travel += Math.hypot(now[0] - before[0], now[1] - before[1]);
    if (this.#travel < CLICK_PIXELS) return;
    this.pointer = null;
    this.canvas.classList.add("dragged");
    const other = [...this.#pressed.values()].find((place) => place !== now);
    if (!other) return this.#pan(before[0] - now[0], before[1] - now[1], false);
    const gap = (place) => Math.hypot(place[0] - other[0], place[1] - other[1]) || 1;
    this.#zoom(gap(now) / gap(before), ...other, false);
  }

  #up(event) {
    this.canvas.classList.remove("dragged");
    this.#pressed.delete(event.pointerId);
  }

  #wheel(event) {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 4 : 1);
    this.#zoom(Math.exp(-0.0022 * pixels), event.offsetX, event.offsetY, true);
  }

  /** The keys work wherever the focus is, unless that has its own use for them. */
  #key(event) {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.closest("input:not([type=checkbox]), select, dialog")) return;
    if (event.key in PAN_KEYS) this.#pan(...PAN_KEYS[event.key].map((way) => way * (event.shiftKey ? 8 : 70)), true);
    else if (event.key in ZOOM_KEYS || event.key === "0") this.zoomBy(event.key);
    else if (event.target !== this.canvas || event.repeat || !["Enter", " "].includes(event.key)) return;
    else this.onAct(this.camera.x, this.camera.y);
    event.preventDefault();
    this.canvas.focus();
    this.#showCentre(true);
  }
}

export function dot(context, [x, y], radius, fill, rim) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fillStyle = fill;
  context.fill();
  if (!rim) return;
  Object.assign(context, { strokeStyle: rim, lineWidth: 2 });
  context.stroke();
}

export function line(context, points, colour, width) {
  context.beginPath();
  for (const point of points) context.lineTo(...point);
  Object.assign(context, { strokeStyle: colour, lineWidth: width });
  context.stroke();
}

export function label(context, id, x, y, { align = "left", colour = "#e8ecf6", size = 12, longest = 28 } = {}) {
  const text = String(id).length > longest ? `${String(id).slice(0, longest - 1)}…` : String(id);
  Object.assign(context, { font: `500 ${size}px Inter, system-ui, sans-serif`, textAlign: align, textBaseline: "middle" });
  Object.assign(context, { strokeStyle: NIGHT, lineWidth: 3, fillStyle: colour });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}
