// The strip charts: the chosen fields, in a panel for each unit, on one time axis.

import { byId, element, fill } from "./dom.js";
import { isKnown } from "./format.js";
import { axis, colour, faint, plot, rem } from "./plots.js";
import { LEAST_KNOWN } from "./steps.js";
import { timeTicks } from "./time-axis.js";

const FITTED = {
  rq: { range: quotientRange("rq"), height: 1.5 },
  water_quotient: { range: quotientRange("water_quotient"), height: 1.5 },
  lambda: { range: lambdaRange },
};
// As many as there are colours, or as a phone's caption has room for.
const mostLines = (box) => (box.clientWidth < rem(36) ? 3 : 5);

/** The lowest and highest mean, without that share of them at either end. */
function trimmedRange(steps, fields, trimmed) {
  const means = fields.flatMap((field) => steps.map((step) => step.fields[field]?.mean));
  const sorted = means.filter(isKnown).sort((a, b) => a - b);
  const cut = Math.floor(trimmed * sorted.length);
  return sorted.length ? [sorted[cut], sorted.at(-1 - cut)] : [];
}

/** Analyzers differ in response time, so RQ spikes in a transient. That would hide a drift. */
function quotientRange(name) {
  return (steps, limits) => {
    const shown = [...trimmedRange(steps, [name], 0.15), ...trimmedRange(steps, [`${name}_expected`], 0), ...limits];
    return shown.length ? [0.96 * Math.min(...shown), 1.04 * Math.max(...shown)] : null;
  };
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

const middleOf = (step) => (step.firstS + step.lastS) / 2;

function traceOf(outlines, scale) {
  const points = outlines.flatMap((outline) => [...outline, [outline.at(-1)[0], null]]);
  return {
    mode: "lines",
    x: points.map(([timeS]) => 1000 * timeS),
    y: points.map(([, value]) => (value === null ? null : scale * value)),
  };
}

function tracesOf(steps, { name: field, scale }, tint, leastWidthS) {
  const along = (run, key) => run.map((step) => [middleOf(step), step.fields[field][key]]);
  // A lone step is widened, or it would be a line of no length.
  const visible = (points) =>
    points.length > 1 ? points : [-1, 1].map((side) => [points[0][0] + side * leastWidthS, points[0][1]]);
  const bands = runsOf(steps, (step) => field in step.fields).map((run) =>
    [...visible(along(run, "high")), ...visible(along(run, "low")).reverse()]);
  const lines = runsOf(steps, (step) => step.fields[field]?.known >= LEAST_KNOWN)
    .map((run) => visible(along(run, "mean")));
  const dash = /^(rq|water_quotient)_expected$/.test(field) ? "dash" : "solid";
  return [
    {
      ...traceOf(bands, scale),
      fill: "toself",
      fillcolor: faint(tint, 0.22),
      line: { width: 0.6, color: faint(tint, 0.3) },
    },
    {
      ...traceOf(lines, scale),
      name: field,
      line: { width: 1.5, color: colour(tint), dash },
    },
  ];
}

function limitsOf(drift, panel) {
  const baseline = drift[`baseline_${panel}`];
  return baseline ? [-1, 1].map((side) => baseline * (1 + (side * drift.limit_percent) / 100)) : [];
}

function panelsOf(fields, most) {
  const panels = [];
  for (const field of fields) {
    const shared = panels.find(({ name, lines }) => name === field.panel && lines.length < most);
    if (shared) shared.lines.push(field);
    else panels.push({ name: field.panel, unit: field.unit, lines: [field], height: 1, ...FITTED[field.panel] });
  }
  const whole = panels.reduce((sum, panel) => sum + panel.height, 0);
  let bottom = 1;
  return panels.map((panel) => {
    const top = bottom;
    bottom -= panel.height / whole;
    return { ...panel, top, bottom };
  });
}

/** The cursor writes each line's value into its `output`. */
function caption({ names, unit, topPx }) {
  const words = names.flatMap(([label, tint, field]) => {
    const parts = [element("strong", { title: label }, label), field && element("output")].filter(Boolean);
    parts[0].style.color = `var(--${tint})`;
    if (field) Object.assign(parts[1].dataset, { field });
    return parts;
  });
  const made = element("p", { className: "caption note" }, ...words, unit && element("span", {}, unit));
  made.style.top = `${topPx}px`;
  return made;
}

function limitShape([y0, y1], yref) {
  const look = { layer: "below", fillcolor: faint("good", 0.2), line: { width: 0 } };
  return { type: "rect", xref: "paper", x0: 0, x1: 1, yref, y0, y1, ...look };
}

function emptyLayout(box, { fromS, toS }) {
  return {
    margin: { l: rem(3), r: rem(0.4), t: 0, b: rem(2.5), autoexpand: false }, // as #surface has
    shapes: [],
    xaxis: axis({
      type: "linear",
      range: [1000 * fromS, 1000 * toS],
      anchor: "free",
      tickangle: 0,
      ...timeTicks(fromS, toS, box.clientWidth / rem(toS - fromS < 600 ? 6 : 4.2)),
    }),
  };
}

/** Returns the time from the axis's one end to the other. */
export function drawStrips(box, steps, fields, { fromS, toS }, { status }) {
  const bounds = { fromS, toS: toS + 0.004 * (toS - fromS) }; // or the edge hides the newest step
  const panels = panelsOf(fields, mostLines(box));
  byId("history").style.setProperty("--panels", panels.length);
  const [layout, traces, captions] = [emptyLayout(box, bounds), [], []];
  const heightPx = box.clientHeight - layout.margin.b;
  const pixelS = (toS - fromS) / box.clientWidth;
  panels.forEach(({ name: panel, lines, unit, range, top, bottom }, index) => {
    const number = index ? index + 1 : "";
    const limits = limitsOf(status.drift, panel);
    const fitted = range?.(steps, limits);
    layout[`yaxis${number}`] = axis({
      domain: [Math.max(bottom, 0), top - rem(1.4) / heightPx],
      nticks: Math.min(Math.max(Math.floor(((top - bottom) * heightPx) / rem(1.15)), 3), fitted ? 6 : 4),
      exponentformat: "SI",
      showticklabels: steps.some((step) => lines.some(({ name }) => name in step.fields)),
      ...(fitted ? { range: fitted } : { rangemode: lines[0].from_zero ? "tozero" : "normal" }),
    });
    const names = lines.map(({ label, name }, n) => [label, `line-${n + 1}`, name]);
    lines.forEach((field, n) => {
      traces.push(...tracesOf(steps, field, names[n][1], pixelS).map((trace) => ({ ...trace, yaxis: `y${number}` })));
    });
    if (limits.length) {
      names.push([box.clientWidth < rem(36) ? "Limits" : "Limits at this load", "good"]);
      layout.shapes.push(limitShape(limits, `y${number}`));
    }
    captions.push({ names, unit, topPx: (1 - top) * heightPx });
  });
  fill(byId("captions"), captions, caption);
  plot(box, traces, layout, { staticPlot: true });
  return bounds;
}
