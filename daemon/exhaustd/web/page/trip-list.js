// Finding a trip, its files, and the dialog that shows and renames it.

import { get, post, save, urlOf } from "./api.js";
import { byId, element, fillFigures, keepRows, note, onPress, onSubmit, say, setShown, setText } from "./dom.js";
import { duration, isKnown, listed, mass, moment } from "./format.js";
import { showComposite, showPoints } from "./points.js";
import { showAmendments, uncounted } from "./totals.js";
import { totalFigures } from "./trips.js";

const FIRST_LISTED = 12;
const LIST_EVERY_MS = 60000;

let now, opened;
let most = FIRST_LISTED;
let listedFor = "";

function facts({ state, start, duration_s, totals, amendments }) {
  if (state !== "ended") return `running since ${moment(start)}`;
  const [name, words] = now.setup.makes_co2 ? ["co2_g", ""] : ["fuel_g", " of fuel"];
  const counted = isKnown(totals[name]) && listed(mass(totals[name]) + words, uncounted(totals, name, now.setup));
  return listed(moment(start), duration(duration_s), counted, amendments && "amended");
}

async function open(id) {
  opened = await get(`api/v1/trips/${id}`);
  setText(byId("trip-title"), `Trip ${id}`);
  setText(byId("trip-facts"), facts(opened));
  for (const key of ["name", "note"]) byId("rename-form").elements[key].value = opened[key];
  fillFigures(byId("trip-totals"), totalFigures(opened, now.setup));
  showComposite(opened, now.setup);
  showAmendments(byId("trip-amendments"), opened.amendments);
  showPoints(byId("trip-points"), opened, now.setup);
  byId("trip-dialog").showModal();
}

function tripRow({ id }) {
  const name = onPress(element("button", { className: "link", title: "Show its points, or rename it" }), () => open(id));
  const [number, about, remark] = [note("", "span"), note(""), note("")];
  const row = element("li", {},
    element("div", {}, name, number, about, remark),
    onPress(element("button", {}, "CSV"), () => save("export", { trip: id })),
    onPress(element("button", {}, "Report"), () => save("report", { trip: id })));
  return [row, (trip) => {
    setText(name, trip.name);
    setText(number, trip.name === `Trip ${id}` ? "" : `trip ${id}`);
    setText(about, facts(trip));
    setText(remark, trip.note);
  }];
}

async function refresh() {
  const [newest, search] = [now.status.trip, byId("trip-search").value.trim()];
  const minute = Math.floor(performance.now() / LIST_EVERY_MS);
  const key = JSON.stringify([newest?.id, newest?.state, newest?.name, now.status.amendments, search, most, minute]);
  if (key === listedFor) return;
  listedFor = key;
  try {
    // One more than is shown tells whether there are older ones.
    const trips = await get(urlOf("trips", { limit: most + 1, search }));
    if (key !== listedFor) return;
    keepRows(byId("trip-list"), trips.slice(0, most), (trip) => trip.id, tripRow);
    setShown(byId("older-trips"), trips.length > most);
    setText(byId("trips-note"), search && !trips.length ? "No trip has that in its name, note or number." : "");
  } catch (error) {
    listedFor = "";
    setText(byId("trips-note"), `The list is not up to date. ${error.message}`);
  }
}

export function showTripList(latest) {
  now = latest;
  byId("trips-csv").hidden = !now.status.trip;
  byId("trip-search").hidden = !(now.status.trip?.id > 1);
  if (now.isConnected) refresh();
}

byId("trip-search").addEventListener("input", () => (most = FIRST_LISTED));
byId("older-trips").addEventListener("click", () => (most *= 3));
byId("close-trip").addEventListener("click", () => byId("trip-dialog").close());
onPress(byId("trips-csv"), () => save("trips.csv", {}));
onSubmit(byId("rename-form"), async (typed) => {
  await post("trips/rename", { trip: opened.id, ...typed });
  listedFor = "";
  byId("trip-dialog").close();
  say(`Trip ${opened.id} was saved.`);
});
