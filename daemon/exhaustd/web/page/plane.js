// The CO2-O2 plane. Healthy readings lie on the fuel's line at every load, and drift leaves it.

import { byId } from "./dom.js";
import { isKnown } from "./format.js";
import { axis, colour, faint, plot, rem } from "./plots.js";

const [CO2, O2] = ["co2_dry_mol_mol", "o2_dry_mol_mol"];
export const PLANE_FIELDS = [CO2, O2, "rq"];
const NEWEST_SHARE = 0.2;
const STEADY_SPREAD = 0.003; // mol/mol within a step, and from the step before

/** In a transient the slower analyzer trails, which is no drift. Long steps average that out. */
function steadyOf(steps) {
  const isSteady = (step, before) => step.fields.rq && [CO2, O2].every((gas) => {
    const [now, then] = [step.fields[gas], before?.fields[gas]];
    if (!now || now.known < 1) return false;
    const isLong = step.lastS - step.firstS > 30;
    return isLong || (then && Math.max(now.high, then.high) - Math.min(now.low, then.low) < STEADY_SPREAD);
  });
  return steps
    .filter((step, n) => isSteady(step, steps[n - 1]))
    .map((step) => [step.fields[CO2].mean, step.fields[O2].mean]);
}

function traceOf(name, pairs, more) {
  const [x, y] = [0, 1].map((n) => pairs.map((pair) => 100 * pair[n]));
  return { name, x, y, mode: "markers", hovertemplate: "CO\u2082 %{x:.2f} %, O\u2082 %{y:.2f} %<extra></extra>", ...more };
}

function fuelTraces({ air, burnt, low, high, band_percent }) {
  const drawn = { mode: "lines", hoverinfo: "skip" };
  const band = { ...drawn, fill: "toself", fillcolor: faint("soft", 0.18), line: { width: 0 } };
  return [
    traceOf(`RQ \u00b1${band_percent} %`, [air, low, high], band),
    traceOf("Fuel\u2019s line", [air, burnt], { ...drawn, line: { color: colour("soft"), width: 1 } }),
  ];
}

/** Around the readings, since the whole line would make a drift too small to see. */
function rangeOf(pairs, n, whole) {
  if (!pairs.length) return [0, whole];
  const values = pairs.map((pair) => 100 * pair[n]);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const room = Math.max(0.12 * (high - low), 0.6);
  return [low - room, high + room];
}

export function drawPlane(box, steps, { status: { sample }, setup, stale }, { isLive }) {
  if (!box.clientWidth) return;
  const steady = steadyOf(steps);
  const split = Math.floor((1 - NEWEST_SHARE) * steady.length);
  const bands = setup.bands.map((band) => [band[CO2], band[O2]]);
  const current = [[sample?.[CO2], sample?.[O2]]].filter((pair) => isLive && stale.sample === null && pair.every(isKnown));
  const traces = [
    ...(setup.fuel_line ? fuelTraces(setup.fuel_line) : []),
    traceOf("Earlier", steady.slice(0, split), { marker: { size: 5, color: faint("line-1", 0.55) } }),
    traceOf("Latest", steady.slice(split), { marker: { size: 5, color: colour("line-2") } }),
    traceOf("Baseline", bands, { marker: { size: 10, symbol: "diamond-open", color: colour("good"), line: { width: 1.5 } } }),
    traceOf("Now", current, { marker: { size: 13, symbol: "circle-open", color: colour("ink"), line: { width: 2 } } }),
  ];
  const framed = [...steady, ...bands];
  // plotly's hover would take a finger's scroll.
  const options = { staticPlot: matchMedia("(pointer: coarse)").matches };
  plot(box, traces, {
    margin: { l: rem(3.2), r: rem(0.4), t: rem(0.4), b: rem(2.8) },
    dragmode: false,
    showlegend: true,
    legend: { x: 1, y: 1, traceorder: "normal", xanchor: "right", bgcolor: "transparent", itemclick: false, itemdoubleclick: false },
    xaxis: axis({ title: { text: "Dry CO\u2082, %", standoff: 6 }, range: rangeOf(framed, 0, 16), showline: true, nticks: 8 }),
    yaxis: axis({ title: { text: "Dry O\u2082, %", standoff: 6 }, range: rangeOf(framed, 1, 21.5), showline: true }),
  }, options);
  byId("plane-note").textContent = setup.fuel_line
    ? "Steady readings of the time shown. Load moves them along the line, and drift moves them off it."
    : "Steady readings of the time shown. There is no line while the fuel is unknown.";
}
