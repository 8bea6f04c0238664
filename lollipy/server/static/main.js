// Follows the service from moment to moment, and ties the parts of the viewer together.

import { hasToken, json, parse, request, spell, unpack, useToken } from "./api.js";
import { showChosen, showClosed, showEdges } from "./card.js";
import { showPace, showSummary } from "./charts.js";
import { Scale } from "./colours.js";
import { MapScene } from "./map.js";
import { $, count, fillChoice, notify, press, write } from "./page.js";
import * as roads from "./roads.js";
import { setUpSearch } from "./search.js";
import { Stage } from "./stage.js";
import { TreeScene } from "./tree.js";

const FRAME_MILLISECONDS = 120; // at the least, between two refreshes that nobody asked for
const MAP_MILLISECONDS = 1000;
const HINTS = {
  inspect: "Click a vertex. Drag to pan, and scroll to zoom.",
  close: "Click a road to close it, and its mark to reopen it.",
  source: "Click a vertex to make it the source.",
  tree: "Click a vertex to put it in the middle. A larger dot has more beyond it.",
};

const stage = new Stage($("stage"), (x, y) => attempt(() => act(x, y)));
const [map, tree] = [new MapScene(stage), new TreeScene(stage)];
const choices = { view: "main", column: null, isLowest: false, mode: "map", tool: "inspect", vertex: null };
let status = null;
let written = null; // the position of this page's last write, until it has been shown
let [coloured, mapFetched] = [null, -Infinity];
let [refreshing, isOwed] = [null, false];

const sleep = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));
const viewPath = (view) => encodeURIComponent(view.name);
const currentView = () => status.views.find((view) => view.name === choices.view) ?? status.views[0];
const hasPaths = (view) => view.vertex_columns.includes("predecessor");
const canMoveSource = (view) => status.may_write && "source" in view.parameters;
const showsMap = () => status.has_positions && choices.mode === "map";

function sourcesOf({ parameters }) {
  return (parameters.sources?.length ? parameters.sources : [parameters.source ?? null]).filter((id) => id !== null);
}

async function follow() {
  for (let failures = 0; ; ) {
    try {
      const began = performance.now();
      const since = failures ? null : status?.moment;
      status = await json("v1/status", { since, wait: 1 }, { seconds: 10 });
      connected(status.ready ? "live" : "loading", status.may_write ? "" : ", read-only");
      showPace(status);
      if (failures || since === undefined) {
        [map.moment, written] = [null, null];
        if (status.may_write) roads.review().then(showControls);
      }
      const arrived = performance.now();
      if (status.moment !== since || (showsMap() && map.moment !== status.moment)) await refresh();
      failures = 0;
      // A large graph takes longer to draw, and is then drawn less often.
      await sleep(Math.max(began + FRAME_MILLISECONDS - performance.now(), Math.min(performance.now() - arrived, 1000)));
      while (document.hidden) await sleep(300);
    } catch (error) {
      connected("lost", "");
      if (error.status === 401) await askForToken();
      else await sleep(Math.min(250 * 2 ** failures, 2000));
      if (!(error.status || ["TypeError", "TimeoutError"].includes(error.name))) console.error(error);
      failures++;
    }
  }
}

function connected(state, note) {
  $("connection").className = state;
  write($("connection"), (state === "lost" ? "reconnecting" : state) + note);
}

async function askForToken() {
  if (hasToken()) write($("login-note"), "That token was not accepted.");
  $("login").showModal();
  await new Promise((closed) => ($("login").onclose = closed));
  useToken($("token").validity.valid ? $("token").value : "");
  $("token").value = "";
}

/** One at a time. A call that comes meanwhile gets another round. */
function refresh() {
  isOwed = true;
  refreshing ??= (async () => {
    try {
      while (isOwed) {
        isOwed = false;
        await update().catch(startAfresh);
      }
    } finally {
      refreshing = null;
    }
  })();
  return refreshing;
}

/** What was asked for can go while the request is on its way. */
function startAfresh(error) {
  if (error.code === "unknown_layout") [map.moment, mapFetched] = [null, -Infinity];
  else if (error.status === 400 && choices.column) [choices.column, isOwed] = [null, true];
  else if (error.status !== 404) throw error;
}

async function update() {
  const [view, after] = [currentView(), written];
  const { column, isLowest, vertex } = choices;
  written = null;
  showControls();
  const [summary] = await Promise.all([
    json(`v1/views/${viewPath(view)}/summary`, { column, lowest: isLowest, after }),
    updateChosen(view, vertex, after),
  ]);
  const scale = new Scale({ ...summary, paths: hasPaths(view) });
  showSummary(summary, scale, isLowest, choose);
  const columns = summary.columns.filter((name) => name !== "predecessor");
  $("column-choice").hidden = columns.length < 2;
  fillChoice($("column"), columns.map((name) => [name, name]), summary.column);
  $("empty").hidden = summary.rows > 0;
  if (showsMap()) await updateMap(view, summary.column, scale, after !== null);
  else await updateTree(view, [vertex, ...sourcesOf(view), summary.top[0]?.vertex], (row) => scale.colour(row?.[summary.column]));
}

async function updateChosen(view, vertex, after) {
  const route = `v1/views/${viewPath(view)}/${hasPaths(view) ? "path" : "row"}`;
  const answer = vertex === null ? null : await json(route, { id: spell(vertex), infinity: true, after }).catch(ifGone);
  Object.assign(map.marks, { chosen: vertex, path: answer?.path ?? [] });
  stage.redraw();
  $("chosen").hidden = vertex === null;
  if (vertex === null) return;
  showChosen(vertex, answer, view.vertex_columns, choose);
  const edges = $("roads-part").open ? await roads.edgesFrom(vertex).catch(ifGone) : null;
  showEdges(edges, choose, status.may_write && toggleRoad);
}

async function updateMap(view, column, scale, isOwnDoing) {
  if (map.moment === null || (map.moment !== status.moment && !isOwnDoing && performance.now() - mapFetched > MAP_MILLISECONDS)) {
    await map.load();
    mapFetched = performance.now();
  }
  const [, bytes] = await unpack(await request(`viewer/values/${viewPath(view)}`, { layout: map.layout, column }));
  const subject = spell([view.name, column]);
  map.colour(bytes, scale, subject === coloured && (isOwnDoing ? "values" : "paths"));
  coloured = subject;
  const unplaced = map.unplaced ? `No position for ${count(map.unplaced, "vertex", "vertices")}` : null;
  write($("credit"), [unplaced, map.credit].filter(Boolean).join(" · "));
  stage.show(map);
}

/** Around the first of `centres` that is in the graph. */
async function updateTree(view, centres, colourOf) {
  let answer = null;
  for (const centre of centres.filter((id) => id !== null && id !== undefined)) {
    answer ??= await json(`viewer/tree/${viewPath(view)}`, { id: spell(centre) }).catch(ifGone);
  }
  tree.take(answer?.nodes ?? [], colourOf);
  stage.show(tree);
}

function ifGone(error) {
  if (error.code !== "unknown_vertex") throw error;
  return null;
}

function showControls() {
  const view = currentView();
  fillChoice($("view"), status.views.map(({ name, algorithm }) => [name, `${name} · ${algorithm}`]), view.name);
  const given = Object.entries(view.parameters).filter(([, value]) => value !== null && value !== false && value.length !== 0);
  write($("parameters"), given.map(([name, value]) => `${name}=${value}`).join(" · "));
  if (!status.may_write || (choices.tool === "source" && !canMoveSource(view))) choices.tool = "inspect";
  $("modes").hidden = !status.has_positions;
  $("tools").hidden = !(showsMap() && status.may_write);
  $("make-source").hidden = $("tools").lastElementChild.hidden = !canMoveSource(view);
  press($("modes"), choices.mode);
  press($("tools"), choices.tool);
  write($("hint"), HINTS[showsMap() ? choices.tool : "tree"]);
  const closed = status.may_write ? roads.closed : [];
  showClosed(closed, toggleRoad);
  Object.assign(map.marks, { sources: sourcesOf(view), closed: closed.map((road) => road.ends), picksRoads: choices.tool === "close" });
}

async function attempt(action) {
  try {
    await action();
  } catch (error) {
    notify(error.message);
  }
}

/** The address keeps the view and the vertex, so that it can be passed on. */
function change(some) {
  const { view, vertex } = Object.assign(choices, some);
  history.replaceState(null, "", `#${new URLSearchParams({ view, ...(vertex !== null && { id: spell(vertex) }) })}`);
  if (status) attempt(refresh);
}

function choose(vertex) {
  change({ vertex });
  const place = stage.scene === map && map.placeOf(vertex);
  if (place) stage.reveal(...place);
  else if (stage.scene === tree) stage.fit();
}

async function act(x, y) {
  const tool = stage.scene === map ? choices.tool : "inspect";
  const hit = (tool === "close" ? map.roadAt(x, y) : stage.scene?.vertexAt(x, y)) ?? null;
  if (hit === null) return stage.scene === map && tool === "inspect" && change({ vertex: null });
  return { close: toggleRoad, source: moveSource, inspect: choose }[tool](hit);
}

function toggleRoad(ends) {
  return attempt(async () => {
    written = await roads.toggle(ends);
    await refresh();
  });
}

async function moveSource(source) {
  const view = currentView();
  const parameters = { source, ...(view.parameters.sources?.length && { sources: null }) };
  Object.assign(view, await json(`v1/views/${viewPath(view)}`, {}, { method: "PUT", body: { parameters }, seconds: 120 }));
  await refresh();
}

function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  if (given.has("token")) useToken(given.get("token"));
  let vertex = null;
  try {
    vertex = parse(given.get("id") ?? "null");
  } catch {
    notify("The vertex in the address cannot be read.");
  }
  change({ view: given.get("view") ?? "main", vertex });
}

$("view").onchange = () => change({ view: $("view").value, column: null });
$("column").onchange = () => change({ column: $("column").value });
$("flip").onclick = () => change({ isLowest: !choices.isLowest });
$("forget").onclick = () => change({ vertex: null });
$("roads-part").ontoggle = () => change({});
$("make-source").onclick = () => attempt(() => moveSource(choices.vertex));
$("modes").onclick = ({ target }) => target.value && change({ mode: target.value });
$("tools").onclick = ({ target }) => target.value && change({ tool: target.value });
$("zoom").onclick = ({ target }) => target.value && stage.zoomBy(target.value);
addEventListener("keydown", ({ key }) => key === "Escape" && change({ vertex: null, tool: "inspect" }));
addEventListener("hashchange", readAddress);
setUpSearch(choose);
readAddress();
follow();
