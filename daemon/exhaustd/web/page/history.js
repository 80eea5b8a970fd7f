// Which time the charts show, and keeping them up with it.

import { save } from "./api.js";
import { chartedFields, startChannels } from "./channels.js";
import { followCharts, pointedS, startCursor } from "./cursor.js";
import { byId, element, onPress, setText } from "./dom.js";
import { duration, moment, secondsOf, stampOf } from "./format.js";
import { PLANE_FIELDS, drawPlane } from "./plane.js";
import { loadPlotly } from "./plots.js";
import { STEPS, extendSteps, fetchSteps } from "./steps.js";
import { drawStrips } from "./strips.js";

const RANGES = { "2 min": 120, "10 min": 600, "1 h": 3600, "8 h": 28800, "1 d": 86400, "7 d": 604800, All: null };
const OPENS_ON = "10 min";
const SHORTEST_S = 0.1;
const SHORTEST_LIVE_S = 60;
const LONGEST_S = 1e9;
const REFRESH_MS = 1000;
const SLOWEST_REFRESH_MS = 10000;
const DRAWING_SHARE = 0.1; // of the browser's time, so that a slow one still answers its buttons
const SLOWEST_GROWTH_S = 10;
const REFETCH_MS = 600000;

/** Either `range`, which follows the present, or a fixed `fromS` and `toS`. */
let view = { range: OPENS_ON };
/** The steps that were fetched, with the `view`, `names`, `stepS`, `toS` and `fetchedMs` that they are of. */
let held;
let now, oldestS, problem;
let isBusy = false;
let refreshedMs = -Infinity;
let drawingMs = 0;

function bounds() {
  if (!view.range) return view;
  const toS = secondsOf(now.status.time);
  // A store that is younger than the range fills the chart, rather than one edge of it.
  const storedS = Math.max(toS - (oldestS ?? toS), SHORTEST_LIVE_S);
  const wantedS = RANGES[view.range] ?? storedS;
  return { fromS: toS - (view.range === OPENS_ON ? Math.min(wantedS, storedS) : wantedS), toS };
}

/** The axis moves at once, so that what is shown is what CSV and Report will give. */
function choose(chosen) {
  view = chosen;
  for (const button of byId("ranges").children) {
    button.setAttribute("aria-pressed", button.textContent === view.range);
  }
  if (!now) return;
  redrawHistory();
  refresh();
}

function chooseFixed(fromS, toS) {
  const lengthS = Math.min(Math.max(toS - fromS, SHORTEST_S), LONGEST_S);
  const endS = Math.min(fromS + lengthS, secondsOf(now.status.time));
  choose({ fromS: endS - lengthS, toS: endS });
}

function wantedNames() {
  const plane = PLANE_FIELDS.filter((name) => now.setup.fields.includes(name));
  return [...new Set([...chartedFields(now).map((field) => field.name), ...plane])].join();
}

const isHeldWanted = () => held?.view === view && held.names === wantedNames();

/** Whether anything new came. */
async function fetchView() {
  const [asked, names, { fromS, toS }] = [view, wantedNames(), bounds()];
  const stepS = (RANGES[asked.range] ?? toS - fromS) / STEPS;
  const isHeld = isHeldWanted() && performance.now() - held.fetchedMs < REFETCH_MS;
  if (isHeld && !asked.range && held.isWhole) return false;
  const isSameScale = isHeld && stepS < 1.5 * held.stepS;
  const grownS = toS - held?.toS;
  if (isSameScale && asked.range && grownS >= 0 && grownS < Math.min(stepS / 2, SLOWEST_GROWTH_S)) return false;
  // Samples trail the clock, so the end of a paused time may be yet to come.
  const isWhole = secondsOf(now.status.sample?.time) - 2 * now.setup.commit_interval_s > toS;
  const wholeFromS = toS - STEPS * stepS;
  const fetched = isSameScale
    ? await extendSteps(held.steps, names, wholeFromS, toS, held.stepS)
    : await fetchSteps(names, wholeFromS, toS, stepS);
  if (!isSameScale) held = { view: asked, names, stepS, fetchedMs: performance.now() };
  Object.assign(held, { steps: fetched.steps, toS, isWhole });
  oldestS = fetched.oldestS;
  return true;
}

function describe({ fromS, toS }) {
  if (problem) return `The charts are not up to date. ${problem.message}`;
  if (!isHeldWanted()) return "Loading\u2026";
  if (now.status.sample?.flags.includes("clock_unset")) {
    return "The daemon\u2019s clock is not set, so these times are wrong.";
  }
  const paused = view.range ? "" : `Paused on ${duration(toS - fromS)} from ${moment(stampOf(fromS))}. `;
  if (!held.steps.length) return `${paused}No samples are stored for this time.`;
  return `${paused}A line is the mean, and its shading reaches the lowest and highest sample. A gap is unknown.`;
}

export function redrawHistory() {
  if (!now) return;
  const shown = bounds();
  setText(byId("strips-note"), describe(shown));
  if (!window.Plotly) return;
  const startMs = performance.now();
  // The steps of another view would pass for this one's, and their edges for gaps.
  const [steps, fields] = [held?.view === view ? held.steps : [], chartedFields(now)];
  followCharts({ ...drawStrips(byId("strips"), steps, fields, shown, now), steps, fields });
  drawPlane(byId("plane"), steps, now, { isLive: Boolean(view.range) });
  drawingMs = performance.now() - startMs;
}

async function refresh() {
  if (isBusy) return;
  [isBusy, refreshedMs] = [true, performance.now()];
  const hadProblem = Boolean(problem);
  let isNews = true;
  try {
    [isNews] = await Promise.all([fetchView(), loadPlotly()]);
    problem = null;
  } catch (error) {
    problem = error;
  }
  isBusy = false;
  if (isNews || hadProblem || view.range) redrawHistory();
  if (!problem && !isHeldWanted()) refresh();
}

export function followHistory(latest) {
  const isLost = now?.isConnected && !latest.isConnected;
  now = latest;
  if (isLost) redrawHistory();
  const periodMs = Math.min(Math.max(REFRESH_MS, drawingMs / DRAWING_SHARE), SLOWEST_REFRESH_MS);
  if (now.isConnected && !document.hidden && performance.now() - refreshedMs > periodMs) refresh();
}

/** Moves each end of the time shown by a share of its length. */
function shift(fromShare, toShare) {
  if (!now) return;
  const { fromS, toS } = bounds();
  chooseFixed(fromS + fromShare * (toS - fromS), toS + toShare * (toS - fromS));
}

function zoomIn() {
  if (!now) return;
  const { fromS, toS } = bounds();
  const [middleS, halfS] = [pointedS() ?? (fromS + toS) / 2, (toS - fromS) / 6];
  chooseFixed(middleS - halfS, middleS + halfS);
}

function shownQuery() {
  if (!now) throw new Error("Nothing is shown yet.");
  const { fromS, toS } = bounds();
  return { from: stampOf(fromS), to: stampOf(toS) };
}

const actions = {
  zoomTo: chooseFixed,
  zoomIn,
  zoomOut: () => shift(-1, 1),
  move: (side) => shift(side / 2, side / 2),
  goLive: () => choose({ range: OPENS_ON }),
};

for (const range of Object.keys(RANGES)) {
  byId("ranges").append(element("button", { onclick: () => choose({ range }) }, range));
}
byId("earlier").addEventListener("click", () => actions.move(-1));
byId("later").addEventListener("click", () => actions.move(1));
byId("wider").addEventListener("click", actions.zoomOut);
byId("closer").addEventListener("click", zoomIn);
onPress(byId("range-csv"), () => save("export", shownQuery()));
onPress(byId("range-report"), () => save("report", shownQuery()));
startCursor(actions);
startChannels(() => choose(view));
const resizing = new ResizeObserver(() => requestAnimationFrame(redrawHistory));
for (const id of ["strips", "plane"]) resizing.observe(byId(id));
// The charts end where the screen does, however many alerts stand above them.
const above = new ResizeObserver(() => {
  byId("history").style.setProperty("--above", `${document.querySelector("main").offsetTop}px`);
});
for (const id of ["top", "trouble"]) above.observe(byId(id));
choose(view);
