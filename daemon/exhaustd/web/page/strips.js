// The strip charts: a panel for each thing that this config gives, on one time axis.

import { byId, element, fill } from "./dom.js";
import { isKnown } from "./format.js";
import { axis, colour, faint, plot, rem } from "./plots.js";

const asRead = (gas) => `${gas}_measured_mol_mol`;

const PANELS = [
  { unit: "mol/s", lines: { exhaust_mol_s: "Exhaust flow", dilute_mol_s: "Diluted" } },
  { unit: "g/s", lines: { co2_g_s: "CO\u2082", fuel_g_s: "Fuel" } },
  {
    lines: { rq: "RQ", rq_expected: "The fuel\u2019s" },
    needs: "rq",
    range: rqRange,
    hasLimits: true,
    height: 1.5,
  },
  { lines: { lambda: "Lambda", lambda_sensor: "Lambda sensor" }, range: lambdaRange },
  { unit: "% as read", scale: 100, lines: { [asRead("co2")]: "CO\u2082", [asRead("o2")]: "O\u2082" } },
  {
    unit: "ppm as read",
    scale: 1e6,
    lines: Object.fromEntries(["NOx", "CO", "THC", "NO", "CH4"].map((gas) => [asRead(gas.toLowerCase()), gas])),
  },
  { unit: "kW", lines: { brake_power_kw: "Power" } },
  { unit: "rpm", lines: { engine_speed_rpm: "Engine speed" } },
  { unit: "km/h", lines: { speed_km_h: "Vehicle speed" } },
];
const MOST_PANELS = 7;
const LEAST_KNOWN_FOR_A_LINE = 0.5;

/** The lowest and highest mean, without that share of them at either end. */
function trimmedRange(steps, fields, trimmed) {
  const means = fields.flatMap((field) => steps.map((step) => step.fields[field]?.mean));
  const sorted = means.filter(isKnown).sort((a, b) => a - b);
  const cut = Math.floor(trimmed * sorted.length);
  return sorted.length ? [sorted[cut], sorted.at(-1 - cut)] : [];
}

/** Analyzers differ in response time, so RQ spikes in a transient. That would hide a drift. */
function rqRange(steps, limits) {
  const shown = [...trimmedRange(steps, ["rq"], 0.15), ...trimmedRange(steps, ["rq_expected"], 0), ...limits];
  return shown.length ? [0.96 * Math.min(...shown), 1.04 * Math.max(...shown)] : null;
}

/** It has no bound in a fuel cut. */
function lambdaRange(steps) {
  const [low, high] = trimmedRange(steps, ["lambda", "lambda_sensor"], 0.07);
  return low ? [Math.min(0.9 * low, 0.9), high + Math.max(0.4 * (high - low), 0.1)] : null;
}

/** The unbroken runs of steps that pass a test. */
function runsOf(steps, passes) {
  const runs = [];
  let isBroken = true;
  for (const step of steps) {
    if (passes(step) && (isBroken || step.afterGap)) runs.push([]);
    isBroken = !passes(step);
    if (!isBroken) runs.at(-1).push(step);
  }
  return runs;
}

const dateOf = (seconds) => new Date(1000 * seconds);
const middleOf = (step) => (step.firstS + step.lastS) / 2;

function traceOf(outlines, scale) {
  const points = outlines.flatMap((outline) => [...outline, [outline.at(-1)[0], null]]);
  return {
    mode: "lines",
    x: points.map(([timeS]) => dateOf(timeS)),
    y: points.map(([, value]) => (value === null ? null : scale * value)),
  };
}

function tracesOf(steps, field, name, tint, scale, leastWidthS) {
  const along = (run, key) => run.map((step) => [middleOf(step), step.fields[field][key]]);
  // A lone step is widened, or it would be a line of no length.
  const visible = (points) =>
    points.length > 1 ? points : [-1, 1].map((side) => [points[0][0] + side * leastWidthS, points[0][1]]);
  const bands = runsOf(steps, (step) => field in step.fields).map((run) =>
    [...visible(along(run, "high")), ...visible(along(run, "low")).reverse()]);
  const lines = runsOf(steps, (step) => step.fields[field]?.known >= LEAST_KNOWN_FOR_A_LINE)
    .map((run) => visible(along(run, "mean")));
  const dash = field === "rq_expected" ? "dash" : "solid";
  return [
    {
      ...traceOf(bands, scale),
      fill: "toself",
      fillcolor: faint(tint, 0.22),
      line: { width: 0.6, color: faint(tint, 0.3) },
      hoverinfo: "skip",
    },
    {
      ...traceOf(lines, scale),
      name: field,
      line: { width: 1.5, color: colour(tint), dash },
      hovertemplate: `${name} %{y:.4~g}<extra></extra>`,
    },
  ];
}

function limitsOf({ baseline_rq, limit_percent }) {
  return baseline_rq ? [-1, 1].map((side) => baseline_rq * (1 + (side * limit_percent) / 100)) : [];
}

function panelsOf(fields) {
  const given = ({ lines, needs }) =>
    Object.entries(lines).filter(([field]) => fields.includes(field) && fields.includes(needs ?? field));
  const panels = PANELS.map((panel) => ({ height: 1, scale: 1, ...panel, lines: given(panel) }))
    .filter((panel) => panel.lines.length)
    .slice(0, MOST_PANELS);
  const whole = panels.reduce((sum, panel) => sum + panel.height, 0);
  let bottom = 1;
  return panels.map((panel) => {
    const top = bottom;
    bottom -= panel.height / whole;
    return { ...panel, top, bottom };
  });
}

function caption({ names, unit, topPx }) {
  const words = names.map(([name, tint]) => {
    const word = element("strong", {}, name);
    word.style.color = `var(--${tint})`;
    return word;
  });
  const made = element("p", { className: "caption note" }, ...words, unit);
  made.style.top = `${topPx}px`;
  return made;
}

function limitShape([y0, y1], yref) {
  const look = { layer: "below", fillcolor: faint("good", 0.2), line: { width: 0 } };
  return { type: "rect", xref: "paper", x0: 0, x1: 1, yref, y0, y1, ...look };
}

function emptyLayout(box, { fromS, toS }) {
  return {
    margin: { l: rem(3), r: rem(0.4), t: 0, b: rem(2.5) },
    hovermode: "x",
    hoversubplots: "axis",
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    shapes: [],
    xaxis: axis({
      type: "date",
      range: [fromS, toS + 0.004 * (toS - fromS)].map(dateOf), // or the edge hides the newest step
      fixedrange: false,
      anchor: "free",
      tickangle: 0,
      nticks: Math.round(box.clientWidth / rem(5.5)),
    }),
  };
}

export function drawStrips(box, steps, bounds, { status, setup }, actions) {
  const [layout, traces, captions] = [emptyLayout(box, bounds), [], []];
  const heightPx = box.clientHeight - layout.margin.b;
  const pixelS = (bounds.toS - bounds.fromS) / box.clientWidth;
  panelsOf(setup.fields).forEach(({ lines, unit, scale, range, hasLimits, top, bottom }, index) => {
    const number = index ? index + 1 : "";
    const limits = hasLimits ? limitsOf(status.drift) : [];
    const fitted = range?.(steps, limits);
    layout[`yaxis${number}`] = axis({
      domain: [Math.max(bottom, 0), top - rem(1.5) / heightPx],
      nticks: fitted ? 5 : 4,
      showticklabels: steps.some((step) => lines.some(([field]) => field in step.fields)),
      ...(fitted ? { range: fitted } : { rangemode: "tozero" }),
    });
    const names = lines.map(([, name], n) => [name, `line-${n + 1}`]);
    lines.forEach(([field], n) => {
      const own = tracesOf(steps, field, ...names[n], scale, pixelS);
      traces.push(...own.map((trace) => ({ ...trace, yaxis: `y${number}` })));
    });
    if (limits.length) {
      names.push(["Limits at this load", "good"]);
      layout.shapes.push(limitShape(limits, `y${number}`));
    }
    captions.push({ names, unit, topPx: (1 - top) * heightPx });
  });
  fill(byId("captions"), captions, caption);
  const isNew = !box.firstChild;
  const chart = plot(box, traces, layout);
  if (isNew) listen(chart, actions);
}

function listen(chart, { onZoom, onReset }) {
  chart.on("plotly_doubleclick", onReset);
  chart.on("plotly_relayout", (change) => {
    const ends = [0, 1].map((end) => change[`xaxis.range[${end}]`]);
    if (ends.every(Boolean)) onZoom(...ends.map(secondsOfLabel));
  });
}

/** plotly gives local time, and leaves out the time of day at midnight. */
function secondsOfLabel(label) {
  const [day, time = "00:00"] = label.split(" ");
  return Date.parse(`${day}T${time}`) / 1000;
}
