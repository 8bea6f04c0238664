// The changes that the viewer can make. Each is a request, a `text` that tells of it, and the edit that undoes it.

import { spell, viewPath } from "./api.js";

/** A road has two `ends`. Unless `isBothWays`, it is only the edge from the first to the second. */
export function setClosed(road, isClosed, name) {
  const [src, dst] = road.isBothWays ? [road.ends, road.ends.toReversed()] : road.ends;
  return {
    text: `${isClosed ? "Closed" : "Reopened"} ${name}`,
    request: { method: "POST", path: isClosed ? "v1/close" : "v1/reopen", body: { src, dst } },
    undo: () => setClosed(road, !isClosed, name),
  };
}

export function setParameters(view, parameters, text) {
  const before = Object.fromEntries(Object.keys(parameters).map((name) => [name, view.parameters[name]]));
  return {
    text,
    request: { method: "PUT", path: `v1/views/${viewPath(view)}`, body: { parameters } },
    undo: Object.keys(before).length ? () => setParameters(view, before, "Moved the source back") : null,
  };
}

export function moveSource(view, source, name) {
  return setParameters(view, { source, ...(view.parameters.sources && { sources: null }) }, `Moved the source to ${name}`);
}

/** The service lists closed edges. Two that go opposite ways make one road. */
export function asRoads(edges) {
  const roads = new Map();
  for (const { src, dst, street } of edges) {
    const opposite = roads.get(spell([dst, src]));
    if (opposite) opposite.isBothWays = true;
    else roads.set(spell([src, dst]), { ends: [src, dst], street, isBothWays: false });
  }
  return [...roads.values()];
}

export const roadName = ({ ends, street, isBothWays }) => (street ? `${street} · ` : "") + ends.join(isBothWays ? " ↔ " : " → ");
