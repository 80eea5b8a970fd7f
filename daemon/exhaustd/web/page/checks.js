// The commanded zero and span check, and each analyzer's checks over time.

import { get, post } from "./api.js";
import { byId, confirmed, element, note, onPress, setBadge, setShown, setText } from "./dom.js";
import { isKnown, listed, moment, secondsOf, signedPercent, withLocalTimes } from "./format.js";
import { axis, colour, loadPlotly, plot, rem } from "./plots.js";
import { timeTicks } from "./time-axis.js";

const STEPS = { waiting: "Waiting", zero: "On zero gas", span: "On span gas", returning: "Back to sample" };
const OUTCOMES = {
  sound: ["good", "Sound"],
  corrected: ["warn", "Corrected"],
  drifted: ["bad", "Drifted"],
  failed: ["bad", "Failed"],
  cancelled: ["", "Cancelled"],
};
const LINES = { zero: "line-1", span: "line-2" };
const LEAST_MARGIN_S = 1800;
const LEAST_REACH_PERCENT = 1; // or noise would look like drift

let now;
let chartedId;

const labelOf = (key) => now.setup.channels[key]?.label ?? key;

function corrections({ corrections }) {
  const errors = Object.entries(corrections).map(([key, { zero_percent, span_percent }]) =>
    `${labelOf(key)} (zero ${signedPercent(zero_percent, 2)}, span ${signedPercent(span_percent, 2)})`);
  return errors.length ? `Taken out of the readings: ${errors.join(", ")}.` : "";
}

/** By channel and gas, each check's time and its error in % of the span gas, as a report has it. */
function errorsOf(checks) {
  const spanGases = new Map(checks.filter(({ gas, bottle }) => gas === "span" && bottle).map(({ channel, bottle }) => [channel, bottle]));
  const analyzers = new Map();
  for (const { time, channel, gas, as_found, as_left, bottle } of checks) {
    const spanGas = gas === "span" ? bottle : spanGases.get(channel);
    // With nothing as left, the bottle was empty or wrong.
    if (!spanGas || ![time, as_found, as_left, bottle].every(isKnown)) continue;
    if (!analyzers.has(channel)) analyzers.set(channel, { zero: [], span: [] });
    analyzers.get(channel)[gas].push([time, (100 * (as_found - bottle)) / spanGas]);
  }
  const order = Object.keys(now.setup.channels);
  return [...analyzers].sort(([a], [b]) => order.indexOf(a) - order.indexOf(b));
}

function chart(box, errors, [fromS, toS]) {
  const traces = Object.entries(LINES).map(([gas, tint]) => ({
    name: gas,
    x: errors[gas].map(([time]) => 1000 * secondsOf(time)),
    y: errors[gas].map(([, percent]) => percent),
    mode: "lines+markers",
    line: { width: 1.5, color: colour(tint) },
  }));
  const reach = 1.15 * Math.max(LEAST_REACH_PERCENT, ...traces.flatMap(({ y }) => y.map(Math.abs)));
  plot(box, traces, {
    margin: { l: rem(4.2), r: rem(0.4), t: rem(0.3), b: rem(2.5) },
    xaxis: axis({ type: "linear", range: [1000 * fromS, 1000 * toS], tickangle: 0, ...timeTicks(fromS, toS, box.clientWidth / rem(6)) }),
    yaxis: axis({ range: [-reach, reach], zeroline: true, zerolinecolor: colour("soft"), nticks: 5, ticksuffix: " %" }),
  }, { staticPlot: true });
}

function caption(key, errors) {
  const words = Object.entries(LINES).filter(([gas]) => errors[gas].length).map(([gas, tint]) => {
    const made = note(`${gas} ${signedPercent(errors[gas].at(-1)[1], 2)}`, "strong");
    made.style.color = `var(--${tint})`;
    return made;
  });
  return element("p", { className: "head" }, element("strong", {}, labelOf(key)), ...words, note("when last checked", "span"));
}

async function drawCharts() {
  chartedId = now.status.calibration?.last?.id;
  const [analyzers] = await Promise.all([get("api/v1/calibration").then(errorsOf), loadPlotly()]);
  const timesS = analyzers.flatMap(([, { zero, span }]) => [...zero, ...span]).map(([time]) => secondsOf(time));
  const [firstS, lastS] = [Math.min(...timesS), Math.max(...timesS)];
  const marginS = Math.max(0.04 * (lastS - firstS), LEAST_MARGIN_S);
  byId("check-charts").replaceChildren();
  for (const [key, errors] of analyzers) {
    const box = element("div", { className: "plot" });
    byId("check-charts").append(caption(key, errors), box);
    chart(box, errors, [firstS - marginS, lastS + marginS]);
  }
  setText(byId("check-charts-note"), analyzers.length
    ? "What each analyzer read, less the bottle, as a share of its span gas."
    : "No zero or span has been recorded yet.");
}

const showCharts = () => drawCharts().catch((error) => setText(byId("check-charts-note"), error.message));

export function showChecks(latest) {
  now = latest;
  const { calibration } = now.status;
  byId("checks").hidden = !(calibration?.can_run || now.setup.has_span_gas);
  if (!calibration) return;
  const { can_run, state, waiting_for, next, last } = calibration;
  const isBusy = state !== "idle";
  setShown(byId("run-check"), can_run && !isBusy);
  setShown(byId("cancel-check"), isBusy);
  byId("check-state").hidden = !(isBusy || last);
  setBadge(byId("check-state"), ...(isBusy ? ["warn", STEPS[state]] : OUTCOMES[last?.outcome] ?? ["", ""]));
  setText(byId("check-times"), waiting_for ? `Waiting for ${waiting_for}.` : listed(last && `Last ${moment(last.time)}`, next && `next ${moment(next)}`));
  setText(byId("check-corrections"), corrections(calibration));
  setText(byId("check-story"), withLocalTimes(last?.message ?? ""));
  if (byId("checks-dialog").open && chartedId !== last?.id) showCharts();
}

onPress(byId("run-check"), async () => {
  if (await confirmed(byId("run-check-dialog"))) await post("calibration/run");
});
onPress(byId("cancel-check"), () => post("calibration/cancel"));
onPress(byId("open-checks"), () => {
  byId("checks-dialog").showModal();
  return showCharts();
});
