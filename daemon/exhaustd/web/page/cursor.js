// Reading the charts and zooming them, by mouse, finger or keyboard.
//
// It lies over plotly's drawing and shares nothing with it, so a redraw never waits for the pointer.

import { byId, setText } from "./dom.js";
import { UNKNOWN, duration, figure, moment, stampOf } from "./format.js";
import { LEAST_KNOWN, stepAt } from "./steps.js";
import { timeOfDay } from "./time-axis.js";

const LEAST_DRAG_PX = 12;
const KEY_STEPS = 100; // across the chart

const [surface, line, box] = ["surface", "cursor", "zoom-box"].map(byId);
/** The `fromS`, `toS`, `steps` and `fields` of the charts as they stand. */
let drawn;
let cursorS = null;
/** A mouse keeps its place while the charts move under it. A tap or a key keeps its time. */
let mouseX = null;
let drag = null;

const shareOf = (seconds) => (seconds - drawn.fromS) / (drawn.toS - drawn.fromS);

function secondsAt(clientX) {
  const { left, width } = surface.getBoundingClientRect();
  return drawn.fromS + Math.min(Math.max((clientX - left) / width, 0), 1) * (drawn.toS - drawn.fromS);
}

function words(step, pixelS) {
  const when = `${moment(stampOf(cursorS), { hour: undefined, minute: undefined })}, ${timeOfDay(cursorS, Math.min(pixelS, 1))}`;
  if (!step) return `${when}: no sample`;
  return step.lastS > step.firstS ? `${when}: means over ${duration(Number((step.lastS - step.firstS).toPrecision(2)))}` : when;
}

function show() {
  if (mouseX !== null) cursorS = secondsAt(mouseX);
  if (cursorS < drawn.fromS || cursorS > drawn.toS) cursorS = null;
  const pixelS = (drawn.toS - drawn.fromS) / surface.clientWidth;
  const step = cursorS === null ? null : stepAt(drawn.steps, cursorS, pixelS);
  line.hidden = cursorS === null;
  if (!line.hidden) line.style.left = `${100 * shareOf(cursorS)}%`;
  setText(byId("cursor-time"), line.hidden ? "" : words(step, pixelS));
  for (const output of byId("captions").querySelectorAll("output")) {
    const { name, scale } = drawn.fields.find((field) => field.name === output.dataset.field);
    const value = step?.fields[name];
    setText(output, line.hidden ? "" : value?.known >= LEAST_KNOWN ? figure(scale * value.mean) : UNKNOWN);
  }
  box.hidden = !drag?.isZoom;
  if (!box.hidden) {
    const [low, high] = [drag.startS, secondsAt(drag.x)].map(shareOf).sort((a, b) => a - b);
    Object.assign(box.style, { left: `${100 * Math.max(low, 0)}%`, right: `${100 * (1 - high)}%` });
  }
}

export function followCharts(latest) {
  drawn = latest;
  show();
}

/** Where to zoom in on, if the user has pointed anywhere. */
export const pointedS = () => cursorS;

function on(type, listener) {
  surface.addEventListener(type, (event) => {
    if (!drawn) return;
    listener(event);
    show();
  });
}

export function startCursor({ zoomTo, zoomIn, zoomOut, move, goLive }) {
  let pointerType;
  on("pointerdown", (event) => {
    if (event.button || !event.isPrimary) return;
    pointerType = event.pointerType;
    drag = { startX: event.clientX, x: event.clientX, startS: secondsAt(event.clientX) };
    surface.setPointerCapture(event.pointerId);
  });
  on("pointermove", (event) => {
    mouseX = event.pointerType === "mouse" ? event.clientX : null;
    if (drag && event.isPrimary) Object.assign(drag, { x: event.clientX, isZoom: Math.abs(event.clientX - drag.startX) >= LEAST_DRAG_PX });
  });
  on("pointerup", (event) => {
    if (!drag || !event.isPrimary) return;
    const [{ isZoom, startS }, endS] = [drag, secondsAt(event.clientX)];
    [drag, cursorS] = [null, isZoom ? null : endS];
    if (isZoom) zoomTo(Math.min(startS, endS), Math.max(startS, endS));
  });
  on("pointercancel", () => (drag = null));
  on("pointerleave", (event) => {
    if (event.pointerType === "mouse") mouseX = cursorS = null;
  });
  // Two taps are two readings.
  on("dblclick", () => pointerType === "mouse" && goLive());

  const step = (side) => {
    const lengthS = drawn.toS - drawn.fromS;
    const wantedS = cursorS === null ? drawn.fromS + lengthS / 2 : cursorS + (side * lengthS) / KEY_STEPS;
    [mouseX, cursorS] = [null, Math.min(Math.max(wantedS, drawn.fromS), drawn.toS)];
  };
  const keys = {
    ArrowLeft: () => step(-1),
    ArrowRight: () => step(1),
    "+": zoomIn,
    "=": zoomIn,
    "-": zoomOut,
    PageUp: () => move(-1),
    PageDown: () => move(1),
    End: goLive,
    Escape: () => (mouseX = cursorS = null),
  };
  on("keydown", (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
}
