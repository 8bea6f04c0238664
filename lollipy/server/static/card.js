// The cards beside the drawing: the chosen vertex, the route, the trial, and the closed roads.
// `page` has what they need from the rest: `nameOf` a vertex, `choose`, and `toggle` if roads may be edited.

import { spell } from "./api.js";
import { roadName } from "./edits.js";
import { $, count, exact, fill, fillRows, measure, write } from "./page.js";

/** `unitOf` takes a column's name. `real` is the vertex's row outside the trial. */
export function showChosen(id, { exists, row, path, metres, streets }, real, idColumns, unitOf, page) {
  write($("chosen-id"), page.nameOf(id));
  const told = (name, cell) => (idColumns.includes(name) ? String(cell ?? "–") : exact(cell, unitOf(name)));
  const cells = Object.entries(row ?? {}).slice(1).flatMap(([name, cell]) => {
    const differs = real && spell(real[name]) !== spell(cell);
    return [[name, told(name, cell)], ...(differs ? [["without the trial", told(name, real[name])]] : [])];
  });
  showPairs($("chosen-row"), row ? cells : [[exists ? "It is not in this selection." : "It is not in the graph.", ""]]);
  $("path-part").hidden = path === undefined;
  const length = metres === undefined ? "" : ` · ${measure(metres, "metres")}`;
  write($("path-title"), path ? `A path of ${count(path.length - 1, "step")}${length}` : "No path: it is unreachable");
  write($("path-streets"), streets?.join(" → ") ?? "");
  fillRows($("path"), (path ?? []).map((step, at) => ({ key: at, name: page.nameOf(step), note: String(at), act: () => page.choose(step) })));
}

/** A closed edge keeps its row, so that it can be reopened where it was closed. */
export function showEdges(id, open, closed, unit, page) {
  const isClosed = new Set(closed.filter(({ src }) => src === id).map(({ dst }) => dst));
  const weights = new Map(open?.map(({ dst, weight }) => [dst, weight]));
  const heads = open ? [...new Set([...weights.keys(), ...isClosed])] : [];
  write($("roads-title"), open ? `${count(heads.length, "edge")} from here` : "Edges from here");
  const rows = heads.sort((a, b) => (typeof a === "string") - (typeof b === "string") || (a < b ? -1 : 1)).map((dst) => ({
    key: spell(dst),
    name: `→ ${page.nameOf(dst)}`,
    note: weights.has(dst) ? measure(weights.get(dst), unit) : "closed",
    title: exact(weights.get(dst), unit),
    act: () => page.choose(dst),
    edit: page.toggle && [weights.has(dst) ? "Close" : "Reopen", () => page.toggle({ ends: [id, dst] }, weights.has(dst))],
  }));
  fillRows($("roads"), rows, spell(id));
}

export function showClosed(roads, page) {
  write($("closed-title"), roads.length ? count(roads.length, "closed road") : "No road is closed");
  const rows = roads.map((road) => ({
    key: spell([road.ends, road.isBothWays]),
    name: roadName(road),
    act: () => page.choose(road.ends[0], true),
    edit: page.toggle && ["Reopen", () => page.toggle(road, false)],
  }));
  fillRows($("closed"), rows, "closed");
}

/** `route` and `real`, the same route outside the trial, are the service's answers or have an `error`. */
export function showRoute(ends, route, real, unit, page) {
  $("route").hidden = !ends.length;
  const length = (one) => (one.path ? measure(one.distance, unit, exact) : "no route");
  const [from, to] = route?.path ? [route.path[0], route.path.at(-1)] : ends.map(({ vertex }) => vertex);
  const pairs = [
    ends.length > 0 && ["from", page.nameOf(from)],
    ends.length > 1 && ["to", page.nameOf(to)],
    route?.path && [unit === "seconds" ? "time" : "distance", length(route)],
    route?.metres && unit !== "metres" && ["length", measure(route.metres, "metres")],
    real && !real.error && ["without the trial", length(real)],
  ];
  showPairs($("route-facts"), pairs.filter(Boolean));
  const way = route?.path ? route.streets?.join(" → ") || count(route.path.length - 1, "step") : "There is no route between them.";
  write($("route-way"), route ? (route.error ?? way) : "Now choose where it ends.");
}

export function showTrial(edits, differing, drop) {
  $("trial").hidden = !edits;
  write($("trial-effect"), edits?.length && Number.isInteger(differing) ? `${count(differing, "row")} would change.` : "");
  const rows = (edits ?? []).map((edit) => ({ key: edit.number, name: edit.text, edit: ["Undo", () => drop(edit)] }));
  fillRows($("trial-edits"), rows, "trial");
}

function showPairs(list, pairs) {
  fill(list, pairs, "div", (pair, [name, text]) => {
    if (!pair.firstChild) pair.append(document.createElement("dt"), document.createElement("dd"));
    write(pair.firstChild, name);
    write(pair.lastChild, text);
  });
}
