// Starting and stopping a trip, and taking its points. Each command names the trip that is shown.

import { get, post } from "./api.js";
import { chosenMode } from "./cycle.js";
import { byId, confirmed, fillFigures, onPress, onSubmit, setEnabled, setShown, setText } from "./dom.js";
import { isUncounted } from "./flags.js";
import { duration, figure, isKnown, mass } from "./format.js";
import { showPoints } from "./points.js";
import { uncounted } from "./totals.js";

const TOTALS = [
  ["co2_g", "CO\u2082", mass],
  ["fuel_g", "Fuel", mass],
  ["work_kwh", "Work", (kwh) => `${figure(kwh, 3)} kWh`, "brake_power_kw"],
  ["distance_km", "Distance", (km) => `${figure(km, 3)} km`, "speed_km_h"],
];

let shown;
let pointsFor = "";

/** Given `now`, those that stand still say so. */
export function totalFigures(trip, setup, now) {
  const standsStill = (rate) => now && (rate ? isUncounted(now, rate) : now.status.sample?.flags.includes("uncovered"));
  const isShown = ([name]) => isKnown(trip.totals[name]) && (name !== "co2_g" || setup.makes_co2);
  const figures = TOTALS.filter(isShown).map(([name, title, format, rate]) =>
    [title, format(trip.totals[name]), standsStill(rate) ? "not counting" : uncounted(trip.totals, name, setup)]);
  return figures.length ? figures : [["Time", duration(trip.duration_s)]];
}

const isAveraging = (trip) => trip.point?.state === "averaging";
const progress = (point) => `${Math.floor(point.duration_s)} of ${point.asked_s}\u00a0s`;

async function followPoints({ id, point }, setup) {
  const key = `${id} ${point?.number} ${point?.state}`;
  if (key === pointsFor) return;
  if (!pointsFor.startsWith(`${id} `)) showPoints(byId("points"), { id, points: [] }, setup);
  pointsFor = key;
  try {
    const trip = point && (await get(`api/v1/trips/${id}`));
    if (trip && key === pointsFor) showPoints(byId("points"), trip, setup);
  } catch {
    pointsFor = `${id} `;
  }
}

function showRunning(trip, now) {
  setText(byId("running-name"), trip.name);
  setText(byId("stop"), trip.state === "stopping" ? "Stopping\u2026" : "Stop trip");
  setEnabled(byId("stop"), trip.state === "running");
  fillFigures(byId("running-totals"), totalFigures(trip, now.setup, now));
  setShown(byId("averaging"), isAveraging(trip));
  if (isAveraging(trip)) {
    const { number, label, duration_s, asked_s } = trip.point;
    setText(byId("point"), `Point ${number}, ${label}: averaging, ${progress(trip.point)}. Hold the load.`);
    byId("point-progress").value = duration_s / asked_s;
  }
  if (now.isConnected) followPoints(trip, now.setup);
}

export function showTrips(now) {
  shown = now.status.trip;
  const isRunning = Boolean(shown) && shown.state !== "ended";
  setShown(byId("start-form"), !isRunning);
  for (const id of ["running", "taking"]) setShown(byId(id), isRunning);
  setText(byId("trips-mode"), now.setup.automatic_trips ? "start with the engine" : "");
  if (isRunning) showRunning(shown, now);
}

onSubmit(byId("start-form"), async (typed) => {
  await post("trips/start", typed);
  byId("start-form").reset();
});
onSubmit(byId("point-form"), async ({ label, duration_s, weight }) => {
  const mode = chosenMode();
  if (!mode && !label) throw new Error("Every mode is taken. Pick one to redo it.");
  const point = mode ? { label: mode.label } : { label, weight: Number(weight) };
  await post("trips/point", { trip: shown.id, duration_s: Number(duration_s), ...point });
  byId("point-form").elements.label.value = "";
});
onPress(byId("cancel-point"), () => post("trips/point/cancel", { trip: shown.id, number: shown.point.number }));
onPress(byId("stop"), async () => {
  const trip = shown;
  if (isAveraging(trip)) {
    const { number, label } = trip.point;
    setText(byId("stop-warning"), `Point ${number}, ${label}, has had ${progress(trip.point)}.`);
    if (!(await confirmed(byId("stop-dialog")))) return;
  }
  await post("trips/stop", { trip: trip.id });
});
