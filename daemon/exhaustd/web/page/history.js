// Which time the charts show, and keeping them up with it.

import { saveReport, urlOf } from "./api.js";
import { byId, element, onPress } from "./dom.js";
import { duration, moment, secondsOf, stampOf } from "./format.js";
import { drawPlane } from "./plane.js";
import { loadPlotly } from "./plots.js";
import { STEPS, extendSteps, fetchSteps } from "./steps.js";
import { drawStrips } from "./strips.js";

const RANGES = { "2 min": 120, "10 min": 600, "1 h": 3600, "8 h": 28800, "1 d": 86400, "7 d": 604800, All: null };
const OPENS_ON = "10 min";
const SHORTEST_S = 0.1;
const SHORTEST_LIVE_S = 60;
const LONGEST_S = 1e9;
const REFRESH_MS = 1000;
const SLOWEST_GROWTH_S = 10;
const REFETCH_MS = 600000;

/** Either `range`, which follows the present, or a fixed `fromS` and `toS`. */
let view = { range: OPENS_ON };
/** The steps that were fetched, with the `view`, `stepS`, `toS` and `fetchedMs` that they are of. */
let held;
let now, oldestS;
let isBusy = false;
let isDragging = false;
let refreshedMs = -Infinity;
let touchedMs = -Infinity;

function bounds() {
  if (!view.range) return view;
  const toS = secondsOf(now.status.time);
  // A store that is younger than the range fills the chart, rather than one edge of it.
  const storedS = Math.max(toS - (oldestS ?? toS), SHORTEST_LIVE_S);
  const wantedS = RANGES[view.range] ?? storedS;
  return { fromS: toS - (view.range === OPENS_ON ? Math.min(wantedS, storedS) : wantedS), toS };
}

function choose(chosen) {
  view = chosen;
  for (const button of byId("ranges").children) {
    button.setAttribute("aria-pressed", button.textContent === view.range);
  }
  [refreshedMs, touchedMs] = [-Infinity, -Infinity];
  if (now) refresh();
}

function chooseFixed(fromS, toS) {
  const lengthS = Math.min(Math.max(toS - fromS, SHORTEST_S), LONGEST_S);
  const endS = Math.min(fromS + lengthS, secondsOf(now.status.time));
  choose({ fromS: endS - lengthS, toS: endS });
}

async function fetchView() {
  const asked = view;
  const { fromS, toS } = bounds();
  const stepS = (RANGES[asked.range] ?? toS - fromS) / STEPS;
  const isHeld = held?.view === asked && performance.now() - held.fetchedMs < REFETCH_MS;
  if (isHeld && !asked.range) return;
  const isSameScale = isHeld && stepS < 1.5 * held.stepS;
  if (isSameScale && toS - held.toS < Math.min(stepS / 2, SLOWEST_GROWTH_S) && toS >= held.toS) return;
  const wholeFromS = toS - STEPS * stepS;
  const fetched = isSameScale
    ? await extendSteps(held.steps, wholeFromS, toS, held.stepS)
    : await fetchSteps(wholeFromS, toS, stepS);
  if (!isSameScale) held = { view: asked, stepS, fetchedMs: performance.now() };
  [held.steps, held.toS, oldestS] = [fetched.steps, toS, fetched.oldestS];
}

function describe({ fromS, toS }) {
  if (now.status.sample?.flags.includes("clock_unset")) {
    return "The daemon\u2019s clock is not set, so these times are wrong.";
  }
  if (!held.steps.length) return "No samples are stored for this time.";
  const paused = view.range ? "" : `Paused on ${duration(toS - fromS)} from ${moment(stampOf(fromS))}. `;
  return `${paused}A line is the mean, and its shading reaches the lowest and highest sample. A gap is unknown.`;
}

export function redrawHistory() {
  if (!held || held.view !== view || !window.Plotly) return;
  const shown = bounds();
  const actions = { onZoom: chooseFixed, onReset: () => choose({ range: OPENS_ON }) };
  drawStrips(byId("strips"), held.steps, shown, now, actions);
  drawPlane(byId("plane"), held.steps, now, { isLive: Boolean(view.range) });
  byId("strips-note").textContent = describe(shown);
  byId("range-csv").href = urlOf("export", shownQuery());
}

function shownQuery() {
  const { fromS, toS } = bounds();
  return { from: stampOf(fromS), to: stampOf(toS) };
}

async function refresh() {
  if (isBusy) return;
  [isBusy, refreshedMs] = [true, performance.now()];
  const problem = await Promise.all([fetchView(), loadPlotly()]).then(() => null, (error) => error);
  isBusy = false;
  if (problem) byId("strips-note").textContent = `The charts are not up to date. ${problem.message}`;
  // A redraw would take the zoom box or the hover label from under the pointer.
  else if (!isDragging && performance.now() - touchedMs > 2 * REFRESH_MS) redrawHistory();
}

export function followHistory(latest) {
  const isLost = now?.isConnected && !latest.isConnected;
  now = latest;
  if (isLost) redrawHistory();
  if (now.isConnected && !document.hidden && performance.now() - refreshedMs > REFRESH_MS) refresh();
}

function onMove(id, fromShare, toShare) {
  byId(id).addEventListener("click", () => {
    if (!now) return;
    const { fromS, toS } = bounds();
    chooseFixed(fromS + fromShare * (toS - fromS), toS + toShare * (toS - fromS));
  });
}

for (const range of Object.keys(RANGES)) {
  byId("ranges").append(element("button", { onclick: () => choose({ range }) }, range));
}
onMove("earlier", -0.5, -0.5);
onMove("later", 0.5, 0.5);
onMove("wider", -1, 1);
onPress(byId("range-report"), () => saveReport(shownQuery()));
byId("strips").addEventListener("pointermove", () => (touchedMs = performance.now()));
byId("strips").addEventListener("pointerdown", () => (isDragging = true));
for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => (isDragging = false));
const resizing = new ResizeObserver(redrawHistory);
for (const id of ["strips", "plane"]) resizing.observe(byId(id));
choose(view);
