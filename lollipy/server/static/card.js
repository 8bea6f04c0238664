// The cards over the drawing: the chosen vertex, and the roads that have been closed.

import { $, count, fill, fillRows, quantity, write } from "./page.js";

const MOST_ROWS = 200;

/** `answer` has the vertex's row and perhaps its path, and is null if it has left the graph. */
export function showChosen(id, answer, idColumns, choose) {
  write($("chosen-id"), String(id));
  const cells = answer ? Object.entries(answer.row).slice(1) : [["It is not in the graph.", ""]];
  fill($("chosen-row"), cells, "div", (pair, [name, cell]) => {
    if (!pair.firstChild) pair.append(document.createElement("dt"), document.createElement("dd"));
    write(pair.firstChild, name);
    write(pair.lastChild, idColumns.includes(name) ? String(cell ?? "–") : quantity(cell));
  });
  const path = answer?.path;
  $("path-part").hidden = path === undefined;
  write($("path-title"), path ? `A path of ${count(path.length - 1, "step")}` : "No path: it is unreachable");
  const steps = (path ?? []).map((step, at) => ({ name: String(step), note: String(at), act: () => choose(step) }));
  if (steps.length > MOST_ROWS) steps.splice(MOST_ROWS / 2, steps.length - MOST_ROWS);
  fillRows($("path"), steps);
}

/** Without `close`, a row leads to the edge's other end. */
export function showEdges(edges, choose, close) {
  write($("roads-title"), edges ? `${count(edges.length, "edge")} from here` : "Edges from here");
  const rows = (edges ?? []).slice(0, MOST_ROWS).map(({ src, dst, weight }) => ({
    name: `→ ${dst}`,
    note: quantity(weight) + (close ? " · Close" : ""),
    act: () => (close ? close([src, dst]) : choose(dst)),
  }));
  fillRows($("roads"), rows);
}

export function showClosed(closed, reopen) {
  $("closed-part").hidden = !closed.length;
  fillRows($("closed"), closed.map(({ ends }) => ({ name: ends.join(" – "), note: "Reopen", act: () => reopen(ends) })));
}
