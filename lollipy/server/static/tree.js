// The tree around one vertex as a scene: that vertex in the middle, and a ring for each step from it.

import { NIGHT } from "./colours.js";
import { dot, label, line } from "./stage.js";

export class TreeScene {
  bounds = [-1.2, -1.16, 1.2, 1.16];
  #nodes = [];
  #depth = 1;

  constructor(stage) {
    this.stage = stage;
  }

  /** A node's `parent` is the index of an earlier one. Each gets an angle in proportion to its leaves. */
  take(nodes, colourOf) {
    for (const node of nodes) Object.assign(node, { up: nodes[node.parent], leaves: 0, colour: colourOf(node.row) });
    const share = Math.ceil(nodes.length / 25);
    for (const node of nodes.toReversed()) {
      node.leaves ||= node.leads_here ? 2 * share : node.parent === 0 ? Math.min(share, 2) : 1;
      if (node.up) node.up.leaves += node.leaves;
    }
    const back = nodes.find((node) => node.leads_here)?.leaves ?? 0; // the way to the source points left
    const turn = (2 * Math.PI) / nodes[0]?.leaves;
    for (const node of nodes) {
      node.next = node.up ? node.up.next : Math.PI + (turn * back) / 2;
      node.depth = node.up ? node.up.depth + 1 : 0;
      node.angle = node.next + (turn * node.leaves) / 2;
      if (node.up) node.up.next += turn * node.leaves;
    }
    this.#nodes = nodes;
    this.#depth = Math.max(1, ...nodes.map((node) => node.depth));
  }

  vertexAt(x, y) {
    let [best, nearest] = [30 / this.stage.camera.scale, null];
    for (const node of this.#nodes) {
      const [nodeX, nodeY] = this.#place(node.depth, node.angle);
      const gap = Math.hypot(nodeX - x, nodeY - y);
      if (gap < best) [best, nearest] = [gap, node.vertex];
    }
    return nearest;
  }

  draw(context) {
    const { stage } = this;
    const at = (depth, angle) => stage.toScreen(...this.#place(depth, angle));
    const pointed = stage.pointer ? this.vertexAt(...stage.toScene(...stage.pointer)) : null;
    for (let depth = 1; depth <= this.#depth && this.#nodes.length > 1; depth++) {
      dot(context, at(0, 0), this.#radius(depth) * stage.camera.scale, "#0000", "#141a2a");
    }
    for (const { up, depth, angle, colour, leads_here: leadsHere, points_here: pointsHere } of this.#nodes.slice(1)) {
      const from = up.depth ? up.angle : angle;
      const bend = (_, step) => at(depth - 1 + step / 16, from + (angle - from) * (3 - step / 8) * (step / 16) ** 2);
      context.globalAlpha = leadsHere ? 1 : 0.6;
      context.setLineDash(pointsHere ? [5, 5] : []);
      line(context, Array.from({ length: 17 }, bend), leadsHere ? "#fff" : colour, leadsHere ? 2.6 : 1.3);
    }
    context.globalAlpha = 1;
    context.setLineDash([]);
    for (const node of this.#nodes) {
      const radius = node.up ? 4 + Math.min(Math.log2(1 + node.hidden) / 2, 4) : 10;
      dot(context, at(node.depth, node.angle), radius, node.colour, node.vertex === pointed ? "#fff" : NIGHT);
      this.#name(context, node, at(node.depth, node.angle), radius + 4, node.vertex === pointed);
    }
  }

  #name(context, node, [x, y], gap, isPointed) {
    const room = (2 * Math.PI * this.#radius(node.depth) * this.stage.camera.scale * node.leaves) / this.#nodes[0].leaves;
    const id = String(node.vertex);
    const [text, longest] = [(id.length > 14 && !isPointed ? `${id.slice(0, 13)}…` : id) + (node.hidden ? ` +${node.hidden}` : ""), 80];
    if (!node.up || node.leads_here) return label(context, text, x, y - gap - 7, { align: "center", size: node.up ? 11 : 14, longest });
    if (room < 9 && !isPointed) return;
    const isLeft = Math.cos(node.angle) < 0;
    context.save();
    context.translate(x, y);
    context.rotate(node.angle + (isLeft ? Math.PI : 0));
    label(context, text, isLeft ? -gap : gap, 0, { align: isLeft ? "right" : "left", size: 10.5, colour: isPointed ? "#fff" : "#c3cbe0", longest });
    context.restore();
  }

  #radius(depth) {
    return (depth / this.#depth) ** 0.8;
  }

  #place(depth, angle) {
    return [this.#radius(depth) * Math.cos(angle), this.#radius(depth) * Math.sin(angle)];
  }
}
