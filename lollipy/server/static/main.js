// Follows the service from moment to moment, and ties the parts of the viewer together.
// The page keeps only what the user has chosen. All else is asked of the service again whenever either changes.

import { askForToken, readAddress, writeAddress } from "./address.js";
import { UNREACHABLE, hasToken, json, request, spell, unpack, viewPath } from "./api.js";
import { showChosen, showClosed, showEdges, showRoute, showTrial } from "./card.js";
import { showPace, showSummary } from "./charts.js";
import { Scale } from "./colours.js";
import { asRoads, moveSource, roadName, setClosed, setParameters } from "./edits.js";
import { MapScene } from "./map.js";
import { $, count, fillChoice, notify, press, write } from "./page.js";
import { setUpSearch } from "./search.js";
import { Stage } from "./stage.js";
import { setUpSlider, showMoment, showPlot, showSlider, takeQueries } from "./timeline.js";
import { TreeScene } from "./tree.js";

const FRAME_MILLISECONDS = 120; // at the least, between two refreshes that nobody asked for
const GRAPH_MILLISECONDS = 1000; // likewise, between two readings of the map and the closed roads
const LATE_MILLISECONDS = 2000; // after which a page that waits for an answer is no longer live
const PASSING = ["unreachable", "unauthorized", "too_many", "stopping", "unknown_view", "unknown_layout"]; // worth asking again
const HINTS = {
  inspect: "Click a vertex. Drag to pan, and scroll to zoom.",
  route: "Click where the route starts, and then where it ends.",
  close: "Click a road to close it, and again to reopen it.",
  source: "Click a vertex to make it the source.",
  tree: "Click a vertex to put it in the middle. +5 counts those left out, and a dashed edge leads in.",
};

const stage = new Stage($("stage"), act);
const [map, tree] = [new MapScene(stage), new TreeScene(stage)];
/** `at` is a position in the history, `trial` a list of edits, and `ends` those of a route. */
const choices = { view: "main", vertex: null, column: null, isLowest: false, mode: "map", tool: "inspect", at: null, trial: null, ends: [] };
const underWay = new Set(); // the requests of edits that have no answer yet
let status = null;
let lost = null; // why there is no status
/** What the page shows: the status before it was asked for, the view's name, its scale, and perhaps a `problem`. */
let shown = {};
/** The closed edges, the status before they and the map were read, and when that is next due. */
let graph = { closed: [], due: 0 };
let [refreshing, isOwed, askedAt, restUntil, trialEdits] = [null, false, null, 0, 0];

const sleep = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));
/** A large graph takes longer to answer, and is then asked less often. */
const restAfter = (began) => Math.min(performance.now() - began, 5000);
const currentView = () => status.views.find((view) => view.name === choices.view);
const isOld = (seen) => seen?.process !== status.process || seen.moment < status.moment;
const mayEdit = () => choices.at === null && (status.may_write || choices.trial !== null);
const hasNamedSources = (view) => view.columns.includes("source") && !view.vertex_columns.includes("source"); // Undo would lose the names
const canMoveSource = (view) => mayEdit() && choices.trial === null && "source" in view.parameters && !hasNamedSources(view);
const showsMap = () => status.has_positions && choices.mode === "map";
const weightUnit = () => (status.demo ? "seconds" : map.roads?.unit);
const nameOf = (id) => [map.streetOf(id), id].filter((part) => part !== null).join(" · ");
const forCards = () => ({ nameOf, choose, toggle: mayEdit() && ((road, closes) => edit(setClosed(road, closes, roadName(road)))) });

/** Only a sum of weights has their unit. A selection's columns are those of other views. */
function unitOf(view, column) {
  const origin = view.algorithm ? column === "distance" && view : status.views.find(({ name }) => `${name}_distance` === column || (name === "main" && column === "distance"));
  return origin && /sssp/.test(origin.algorithm) && origin.parameters.use_weights !== false ? weightUnit() : undefined;
}

async function follow() {
  for (let failures = 0, isAway = true; ; ) {
    const pause = sleep(FRAME_MILLISECONDS);
    try {
      takeStatus(await json("v1/status", { since: isAway || isOld(shown.seen) ? null : status.moment, wait: 1 }, { seconds: 10 }));
      [failures, isAway] = [0, false];
      await pause;
    } catch (error) {
      if (!error.code) console.error(error);
      [lost, isAway] = [error.status >= 500 ? UNREACHABLE : error, true];
      showConnection();
      await (error.status === 401 ? askForToken() : sleep(Math.min(250 * 2 ** failures++, 2000)));
    }
    if (document.hidden) {
      [shown.seen, isAway] = [null, true];
      showConnection();
      await new Promise((wake) => document.addEventListener("visibilitychange", wake, { once: true }));
    }
  }
}

function takeStatus(latest) {
  if (status && latest.process !== status.process) {
    map.forget();
    [graph, shown.subject, choices.at] = [{ closed: [], due: 0 }, null, null];
  }
  [status, lost] = [latest, null];
  showPace(status);
  if (!currentView()) {
    notify(`There is no view “${choices.view}”, so this is “${status.views[0].name}”.`);
    change({ view: status.views[0].name }, false);
  }
  const now = performance.now();
  if (!refreshing && now > restUntil && (isOld(shown.seen) || (isOld(graph.seen) && now > graph.due))) refresh();
  showControls();
}

/** One at a time. A call that comes meanwhile gets another round. */
function refresh() {
  isOwed = true;
  refreshing ??= (async () => {
    while (isOwed) {
      const [seen, view, began] = [status, currentView(), performance.now()];
      [isOwed, askedAt] = [false, askedAt ?? began];
      try {
        await (view && update(seen, view, { ...choices }));
        askedAt = null;
      } catch (error) {
        fail(error, seen, view);
      }
      restUntil = performance.now() + restAfter(began);
      showControls();
    }
    refreshing = null;
  })();
  return refreshing;
}

function fail(error, seen, view) {
  if (!error.code) console.error(error);
  if (error.code === "unknown_layout") [graph.seen, graph.due] = [null, 0];
  if (PASSING.includes(error.code)) shown.seen = null;
  else {
    const problem = error.code === "view_failed" ? `The view “${view.name}” has failed. ${view.error ?? error.message}` : error.message;
    [shown, askedAt] = [{ seen, view: view.name, problem, isBlank: true }, null];
  }
}

/** Ask for everything, and only then show it, so that no part of the page is ahead of another. */
async function update(seen, view, { vertex, isLowest, at, trial, ends, ...asked }) {
  const isOwnDoing = graph.due === 0;
  if (isOwnDoing || (isOld(graph.seen) && performance.now() > graph.due)) await readGraph(seen, trial);
  const [name, id, isMap] = [viewPath(view), vertex === null ? null : spell(vertex), seen.has_positions && asked.mode === "map"];
  const column = view.columns.includes(asked.column) ? asked.column : null;
  const subject = spell([view.name, column]);
  const [low, high] = subject === shown.subject ? [shown.scale.edges[0], shown.scale.edges.at(-1)] : [];
  const read = (path, query) => json(path, query, { trial });
  const between = ends.length === 2 && at === null && { from: ends[0].place, to: ends[1].place };
  const within = isMap && at === null && $("areas").checked && view.columns.includes("distance") && limitsFor(view);
  const [panels, values, edges, history, route, realRoute, areas] = await Promise.all([
    read(`viewer/panels/${name}`, { id, at, column, lowest: isLowest, low, high }),
    isMap && request(`viewer/values/${name}`, { at, column, layout: map.layout }, { trial }),
    id && at === null && $("roads-part").open && read("v1/edges", { id, results: false }).catch(refused),
    id && seen.has_history && json(`v1/views/${name}/history`, { id }).catch(refused),
    between && read("v1/route", between).catch(refused),
    between && trial?.length && json("v1/route", between).catch(refused),
    within && read(`v1/views/${name}/isochrones`, { within }).catch(refused),
  ]);
  const { summary, sources, chosen } = panels;
  const centre = chosen?.exists ? vertex : (sources.find((one) => !panels.absent_sources.includes(one)) ?? summary.top[0]?.vertex);
  const { nodes = [] } = isMap || centre === undefined ? {} : await read(`viewer/tree/${name}`, { id: spell(centre), at }).catch(refused);

  const scale = new Scale({ ...summary, paths: view.vertex_columns.includes("predecessor"), isSelection: !view.algorithm });
  const [unit, page] = [unitOf(view, summary.column), forCards()];
  showSummary(summary, scale, isLowest, unit, page);
  showRoute(at === null ? ends : [], route || null, realRoute, weightUnit(), page);
  showMoment(at);
  $("chosen").hidden = !chosen;
  if (chosen) {
    showChosen(vertex, chosen, panels.real_row, view.vertex_columns, (one) => unitOf(view, one), page);
    showEdges(vertex, edges?.edges, graph.closed, weightUnit(), page);
    showPlot((!summary.groups && history?.rows) || [], summary.column, unit, at);
    $("roads-part").hidden = !chosen.exists || at !== null;
  }
  write($("areas-note"), areas?.error ?? "");
  const pins = route?.path ? [route.path[0], route.path.at(-1)] : at === null ? ends.map((end) => end.vertex) : [];
  Object.assign(map.marks, { sources, chosen: vertex, path: chosen?.path ?? [], route: route?.path ?? [], pins });
  map.outline(areas?.features ?? [], unitOf(view, "distance"));
  if (isMap) map.colour(unpack(values)[1], scale, subject === shown.subject && (isOwnDoing ? "values" : "paths"));
  else tree.take(nodes, (row) => scale.colour(row?.[summary.column]));
  stage.show(isMap ? map : tree);
  shown = { seen, view: view.name, subject, scale, trial, differing: panels.differing, vertex: chosen?.exists ? vertex : null, problem: remarkOn(panels, view) };
}

/** These cost the engine all of its edges, so they are read seldom, unless this page has changed them. */
async function readGraph(seen, trial) {
  const [began, before] = [performance.now(), graph];
  const [{ roads }, moment, history] = await Promise.all([
    json("v1/roads", { closed: true }, { trial }),
    seen.has_positions ? map.load() : seen.moment,
    seen.has_history && choices.at === null && json("v1/history"),
  ]);
  if (history && choices.at === null) takeQueries(history.rows);
  const due = graph === before ? performance.now() + Math.max(GRAPH_MILLISECONDS, restAfter(began)) : 0;
  graph = { closed: roads, roads: asRoads(roads), seen: { ...seen, moment: Math.min(seen.moment, moment) }, due };
}

/** For an answer without which the rest of the page can still be shown. */
function refused(error) {
  if (PASSING.includes(error.code)) throw error;
  return { error: error.message };
}

/** The limits of the isochrones. Unless the user gives some, they are round numbers that suit the scale. */
function limitsFor(view) {
  const factor = unitOf(view, "distance") === "seconds" ? 60 : 1;
  const step = Number(((shown.scale?.edges.at(-1) || 4) / 4 / factor).toPrecision(1));
  $("limits").placeholder = [1, 2, 3].map((times) => Number((times * step).toPrecision(2))).join(", ");
  return ($("limits").value.trim() || $("limits").placeholder).split(/[\s,;]+/).filter(Boolean).map((limit) => factor * limit).join();
}

function remarkOn({ summary, absent_sources: absent }, view) {
  if (!status.stats.vertices || !status.ready) return null;
  if (absent.length) return `The source ${absent.slice(0, 3).join(", ")} is not in the graph, so it reaches nothing.`;
  return view.algorithm || summary.rows ? null : "No vertex meets this selection's condition.";
}

function showConnection() {
  const isLate = !shown.seen || shown.seen.process !== status.process || performance.now() - (askedAt ?? Infinity) > LATE_MILLISECONDS;
  const state = lost ? "reconnecting" : isLate ? "waiting" : status.ready ? "live" : "loading";
  $("connection").className = state;
  write($("connection"), state + (lost || status.may_write ? "" : ", read-only"));
  const isOtherView = shown.view !== choices.view;
  const problem = lost ? lost.status !== 401 && lost.message : !isOtherView && shown.problem;
  $("problem").hidden = !problem;
  write($("problem-text"), problem || "");
  $("restart").hidden = !(!lost && status.may_write && currentView()?.error);
  document.body.classList.toggle("blank", isOtherView || Boolean(shown.isBlank));
  document.body.classList.toggle("lost", Boolean(lost));
}

function showControls() {
  showConnection();
  const view = currentView();
  if (!view) return;
  const kindOf = (one) => (one.algorithm ?? "selection") + (one.error ? ", failed" : "");
  fillChoice($("view"), status.views.map((one) => [one.name, `${one.name} · ${kindOf(one)}`]), view.name);
  const given = Object.entries(view.parameters).filter(([, value]) => value !== null && value !== false && value.length !== 0);
  write($("parameters"), given.map(([name, value]) => `${name}=${value.constructor === Object ? spell(value) : value}`).join(" · "));
  const offered = { inspect: true, route: choices.at === null, close: mayEdit(), source: canMoveSource(view) };
  for (const button of $("tools").children) button.hidden = !offered[button.value];
  if (!offered[choices.tool]) choices.tool = "inspect";
  press($("modes"), choices.mode);
  press($("tools"), choices.tool);
  Object.assign($("try"), { ariaPressed: choices.trial !== null, disabled: choices.at !== null });
  $("slider").disabled = choices.trial !== null;
  showSlider(choices.at);
  showTrial(choices.trial, shown.trial === choices.trial && shown.differing, (undone) => change({ trial: choices.trial.filter((one) => one !== undone) }));
  document.body.classList.toggle("trial", choices.trial !== null);
  const visible = {
    "modes": status.has_positions,
    "tools": showsMap(),
    "map-key": showsMap(),
    "areas-part": showsMap() && choices.at === null && view.columns.includes("distance"),
    "closed-part": choices.at === null,
    "make-source": canMoveSource(view) && (shown.vertex ?? null) !== null,
    "timeline": status.has_history,
    "demo": status.demo,
    "empty": status.ready && !status.stats.vertices && !lost,
    "sign-out": hasToken(),
  };
  for (const [id, isVisible] of Object.entries(visible)) $(id).hidden = !isVisible;
  $("search").placeholder = status.has_roads ? "Find a street or a vertex" : "Find a vertex";
  write($("limits-unit"), { seconds: "min", metres: "m" }[unitOf(view, "distance")] ?? "");
  write($("hint"), HINTS[showsMap() ? choices.tool : "tree"]);
  const unplaced = showsMap() && map.unplaced && `No position for ${count(map.unplaced, "vertex", "vertices")}`;
  write($("credit"), [unplaced, status.has_roads && "© OpenStreetMap contributors"].filter(Boolean).join(" · "));
  const source = /^[\w.-]+$/.test(view.parameters.source ?? "") ? view.parameters.source : "home"; // safe in a shell
  const header = hasToken() ? ' -H "Authorization: Bearer $LOLLIPY_TOKEN"' : "";
  write($("example"), `curl${header} -H 'Content-Type: text/plain' -d 'a ${source} shop 5' ${new URL("v1/events", location.href)}`);
  const closed = (choices.at === null && graph.roads) || [];
  showClosed(closed, forCards());
  Object.assign(map.marks, { closed, picksRoads: choices.tool === "close" });
}

/** Return a promise of the page's showing it. */
function change(some, isStep = true) {
  if ("trial" in some) graph = { ...graph, due: 0 };
  writeAddress(Object.assign(choices, some), isStep);
  if (!status) return;
  showControls();
  return refresh();
}

function choose(vertex, goesClose = false) {
  const place = stage.scene === map && map.placeOf(vertex);
  if (place) stage.reveal(...place, goesClose);
  else if (stage.scene === tree) stage.fit();
  return change({ vertex });
}

function addEnd(vertex, place = spell(vertex)) {
  return change({ ends: [...(choices.ends.length === 1 ? choices.ends : []), { vertex, place }] });
}

function act(x, y) {
  const tool = stage.scene === map ? choices.tool : "inspect";
  const hit = (tool === "close" ? map.roadAt(x, y) : stage.scene?.vertexAt(x, y, tool === "route")) ?? null;
  if (hit === null) return stage.scene === map && tool === "inspect" && change({ vertex: null });
  if (tool === "route") return addEnd(hit, map.roads ? map.degreesAt(x, y).map((angle) => angle.toFixed(7)).join() : undefined);
  if (tool === "close") return edit(setClosed(hit, !map.marks.closed.includes(hit), roadName(hit)));
  return tool === "source" ? edit(moveSource(currentView(), hit, nameOf(hit))) : choose(hit);
}

/** In a trial an edit is only noted. Otherwise it is sent, unless the same one is under way. */
async function edit(one) {
  const key = spell(one.request);
  if (choices.trial) return key === choices.trial.at(-1)?.key || change({ trial: [...choices.trial, { ...one, key, number: trialEdits++ }] });
  if (underWay.has(key)) return;
  underWay.add(key);
  try {
    const { warnings = [] } = await json(one.request.path, {}, { ...one.request, seconds: 120 });
    notify([`${one.text}.`, ...warnings].join(" "), one.undo && (() => edit(one.undo())), true);
  } catch (error) {
    notify(error.status ? error.message : `${error.message} The change may have been made all the same.`);
  }
  underWay.delete(key);
  graph = { ...graph, due: 0 };
  refresh();
}

/** A match becomes an end of the route, or else the chosen vertex, and the focus follows it. */
async function takeMatch({ vertex, name }) {
  map.sought = { vertex, name };
  const isEnd = showsMap() && choices.tool === "route";
  await (isEnd ? addEnd(vertex) : choose(vertex, status.has_roads));
  if (!isEnd && document.activeElement === $("search") && !$("search").value) $("chosen").focus();
}

$("view").onchange = () => change({ view: $("view").value, column: null });
$("column").onchange = () => change({ column: $("column").value });
$("flip").onclick = () => change({ isLowest: !choices.isLowest });
$("forget").onclick = () => change({ vertex: null });
$("forget-route").onclick = () => change({ ends: [] });
$("try").onclick = () => change({ trial: choices.trial ? null : [] });
$("roads-part").ontoggle = $("areas").onchange = $("limits").onchange = () => change({});
$("make-source").onclick = () => edit(moveSource(currentView(), shown.vertex, nameOf(shown.vertex)));
$("restart").onclick = () => edit(setParameters(currentView(), {}, "Started the view again"));
$("modes").onclick = ({ target }) => target.value && change({ mode: target.value });
$("tools").onclick = ({ target }) => target.value && change({ tool: target.value });
$("zoom").onclick = ({ target }) => target.value && stage.zoomBy(target.value);
// The second half of a double click may land on something that the first has moved or turned round.
addEventListener("click", (event) => event.detail > 1 && event.target.closest(".edit, #stage") && event.stopPropagation(), true);
addEventListener("keydown", ({ key, target }) => key === "Escape" && !target.closest("input, dialog") && change({ vertex: null, ends: [], tool: "inspect" }));
addEventListener("hashchange", () => change(readAddress(), false));
setUpSearch(takeMatch, () => status?.has_roads);
setUpSlider((at) => change({ at }));
change(readAddress(), false);
follow();
