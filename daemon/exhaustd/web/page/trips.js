// Starting and stopping a trip, taking a point, and the list of trips with their files.

import { get, post, saveReport, urlOf } from "./api.js";
import { byId, element, fill, fillFigures, onPress, pressing } from "./dom.js";
import { duration, figure, isKnown, listed, mass, moment } from "./format.js";

const LISTED = 12;
const LIST_EVERY_MS = 60000;
const TOTALS = [
  ["co2_g", "CO\u2082", mass],
  ["fuel_g", "Fuel", mass],
  ["work_kwh", "Work", (kwh) => `${figure(kwh, 3)} kWh`],
  ["distance_km", "Distance", (km) => `${figure(km, 3)} km`],
];

function pointWords(point) {
  if (!point) return "";
  const title = `Point ${point.number}, ${point.label}`;
  const progress = `${point.duration_s.toFixed(0)} of ${point.asked_s} s`;
  if (point.state === "averaging") return `${title}: averaging, ${progress}. Hold the load.`;
  return point.state === "done" ? `${title}: done.` : `${title}: cut short after ${progress}.`;
}

function showRunning(trip) {
  byId("running-name").textContent = trip.name;
  byId("stop").textContent = trip.state === "stopping" ? "Stopping\u2026" : "Stop trip";
  const known = TOTALS.filter(([name]) => isKnown(trip.totals[name]));
  const figures = known.map(([name, title, format]) => [title, format(trip.totals[name])]);
  fillFigures(byId("running-totals"), figures.length ? figures : [["Time", duration(trip.duration_s)]]);
  byId("point").textContent = pointWords(trip.point);
}

function tripRow({ id, name, note, state, start, duration_s, totals, kept_samples }) {
  const hasEnded = state === "ended";
  const facts = hasEnded
    ? [moment(start), duration(duration_s), isKnown(totals.co2_g) && mass(totals.co2_g)]
    : [`running since ${moment(start)}`];
  const samples = element("a", { className: "button", download: "" }, "CSV");
  if (kept_samples || !hasEnded) samples.href = urlOf("export", { trip: id });
  const report = onPress(element("button", {}, "Report"), () => saveReport({ trip: id }));
  return element("li", {},
    element("div", {},
      element("strong", {}, name),
      element("span", { className: "note" }, name !== `Trip ${id}` && `trip ${id}`),
      element("p", { className: "note" }, listed(...facts)),
      element("p", { className: "note" }, note)),
    samples,
    report);
}

let listedFor = "";

async function showList(newest) {
  const key = `${newest?.id} ${newest?.state} ${Math.floor(performance.now() / LIST_EVERY_MS)}`;
  if (key === listedFor) return;
  listedFor = key;
  try {
    const trips = await get(urlOf("trips", { limit: LISTED }));
    if (key === listedFor) fill(byId("trip-list"), trips, tripRow);
  } catch {
    listedFor = "";
  }
}

export function showTrips({ status: { trip }, setup, isConnected }) {
  const isRunning = Boolean(trip) && trip.state !== "ended";
  byId("start-form").hidden = isRunning;
  byId("running").hidden = !isRunning;
  byId("trips-csv").hidden = !trip;
  byId("trips-mode").textContent = setup.automatic_trips ? "start with the engine" : "";
  if (isRunning) showRunning(trip);
  if (isConnected) showList(trip);
}

function onSubmit(form, action) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    pressing(form.querySelector("button"), () => action(Object.fromEntries(new FormData(form))));
  });
}

onSubmit(byId("start-form"), async (typed) => {
  await post("trips/start", typed);
  byId("start-form").reset();
});
onSubmit(byId("point-form"), async ({ label, duration_s, weight }) => {
  await post("trips/point", { label, duration_s: Number(duration_s), weight: Number(weight) });
  byId("point-form").elements.label.value = "";
});
onPress(byId("stop"), () => post("trips/stop"));
