// Closing and reopening roads. The service forgets a closed road, so this browser keeps its weights.

import { json, parse, spell } from "./api.js";

/** Each has `ends`, and the `edges` that were between them. */
export const closed = parse(localStorage.getItem("closed") ?? "[]");

const joins = (ends, [a, b]) => (ends[0] === a && ends[1] === b) || (ends[0] === b && ends[1] === a);
const post = async (body) => (await json("v1/events", {}, { method: "POST", body })).position;

export const edgesFrom = async (id) => (await json("v1/edges", { id: spell(id) })).edges;

/** Close the road in both directions, or reopen it. Return the position after that. */
export async function toggle(ends) {
  const known = closed.find((road) => joins(road.ends, ends));
  let position;
  if (known) {
    position = await post(known.edges.map((edge) => ({ op: "u", ...edge })));
    closed.splice(closed.indexOf(known), 1);
  } else {
    const edges = (await Promise.all([...new Set(ends)].map(edgesFrom))).flat().filter(({ src, dst }) => joins(ends, [src, dst]));
    if (!edges.length) throw new Error("That road is already closed.");
    // Setting the weight leaves one copy, however many there were, and the removal takes that one.
    position = await post(edges.flatMap((edge) => [{ op: "u", ...edge }, { op: "d", ...edge }]));
    closed.push({ ends, edges });
  }
  localStorage.setItem("closed", spell(closed));
  return position;
}

/** Forget those that someone else has reopened, or that belong to another graph that this address once served. */
export async function review() {
  for (const road of [...closed]) {
    const edges = await edgesFrom(road.edges[0].src).catch((error) => (error.status === 404 ? null : []));
    const isStale = edges?.some(({ dst }) => dst === road.edges[0].dst) ?? true;
    if (isStale && closed.includes(road)) closed.splice(closed.indexOf(road), 1);
  }
  localStorage.setItem("closed", spell(closed));
}
