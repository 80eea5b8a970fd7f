// The large numbers.

import { byId, element, fill } from "./dom.js";
import { UNKNOWN, duration, figure, fixed, isKnown, listed, mass } from "./format.js";

const METHODS = {
  measured: "measured",
  air: "from intake air",
  fuel: "from fuel",
  dilute: "from diluted flow",
  air_fuel: "from air and fuel",
};
const REASONS = {
  engine_off: "engine off",
  no_combustion: "no combustion",
  no_fuel: "no fuel flow",
  gas_impossible: "impossible gas readings",
  no_solution: "readings disagree",
};
const GAS_FLAG = /^(co2|o2)_(missing|stale|invalid|impossible|contradicted|not_sampling|zero|span)$/;

function whyUnknown(sample) {
  if (!sample) return "no sample yet";
  const gas = sample.flags.map((flag) => GAS_FLAG.exec(flag)).find(Boolean);
  const reason = Object.keys(REASONS).find((flag) => sample.flags.includes(flag));
  if (reason) return REASONS[reason];
  return gas ? `${gas[1].toUpperCase()}: ${gas[2].replace("_", " ")}` : "a reading is absent";
}

/** A tile for one field of the sample. */
function sampled(field, title, unit, format, describe = () => "") {
  return {
    id: field,
    isShown: (setup) => setup.fields.includes(field),
    read({ status: { sample }, stale }) {
      const value = sample?.[field];
      const note = isKnown(value) ? describe(sample) : whyUnknown(sample);
      return { title, unit, note, text: format(value), staleS: stale.sample };
    },
  };
}

/** A tile for a mass of CO2 that is being counted. */
function meter(id, describe) {
  return {
    id,
    isShown: (setup) => setup.counts_co2,
    read(now) {
      const { grams, isCounting, ...tile } = describe(now.status);
      const inKg = Math.abs(grams) >= 1000;
      tile.text = inKg ? fixed(grams / 1000, 3) : fixed(grams, 1);
      tile.unit = inKg ? "kg" : "g";
      if (isCounting && now.status.sample?.flags.includes("uncovered")) {
        Object.assign(tile, { isDoubted: true, note: "not counting: no method gives CO\u2082 now" });
      }
      return { ...tile, staleS: isCounting ? now.stale.totals : null };
    },
  };
}

const uncounted = (totals) => totals.uncovered_s >= 1 && `${duration(totals.uncovered_s)} not counted`;

const TILES = [
  meter("odometer", ({ totals }) => ({
    title: "CO\u2082 odometer",
    grams: totals.co2_g,
    isCounting: true,
    note: listed(
      isKnown(totals.fuel_g) && `${mass(totals.fuel_g)} of fuel`,
      isKnown(totals.distance_km) && `${fixed(totals.distance_km, 1)} km`,
      uncounted(totals),
    ),
  })),
  meter("trip-meter", ({ trip }) => ({
    title: trip?.state === "ended" ? "Last trip\u2019s CO\u2082" : "Trip CO\u2082",
    grams: trip?.totals.co2_g,
    isCounting: Boolean(trip) && trip.state !== "ended",
    note: trip ? listed(duration(trip.duration_s), uncounted(trip.totals)) : "no trip yet",
  })),
  sampled("exhaust_mol_s", "Exhaust flow", "mol/s", figure, (s) => METHODS[s.exhaust_method]),
  sampled("co2_g_s", "CO\u2082 rate", "g/s", figure, (s) =>
    isKnown(s.fuel_g_s) ? `fuel ${figure(s.fuel_g_s)} g/s` : ""),
  sampled("rq", "RQ", "", (rq) => fixed(rq, 3), (s) =>
    isKnown(s.rq_expected) ? `the fuel\u2019s is ${fixed(s.rq_expected, 3)}` : "fuel unknown"),
  sampled("lambda", "Lambda", "", figure, (s) =>
    isKnown(s.afr) ? `air-fuel ratio ${figure(s.afr, 3)}` : ""),
];

const inPercent = (share) => fixed(isKnown(share) ? 100 * share : null, 2);
const inPpm = (share) => fixed(isKnown(share) ? 1e6 * share : null, 0);

// They fill the row for a config that gives few of the others.
const SPARE_TILES = [
  sampled("lambda_sensor", "Lambda sensor", "", figure),
  sampled("co2_measured_mol_mol", "CO\u2082 as read", "%", inPercent),
  sampled("o2_measured_mol_mol", "O\u2082 as read", "%", inPercent),
  sampled("nox_measured_mol_mol", "NOx as read", "ppm", inPpm),
  sampled("engine_speed_rpm", "Engine speed", "rpm", (rpm) => fixed(rpm, 0)),
];

function emptyTile(id) {
  const reading = ["value", "unit"].map((className) => element("span", { className }));
  return element("div", { id, className: "card tile" },
    element("h2"), element("p", { className: "reading" }, ...reading), element("p", { className: "note" }));
}

function showTile(tile, { title, text, unit, note, staleS, isDoubted = false }) {
  const parts = {
    h2: title,
    ".value": text,
    ".unit": text === UNKNOWN ? "" : unit,
    ".note": staleS === null ? note : `stale: ${duration(staleS)} old`,
  };
  for (const [part, words] of Object.entries(parts)) tile.querySelector(part).textContent = words;
  tile.style.setProperty("--letters", Math.max(text.length, 5));
  tile.style.setProperty("--unit-letters", unit.length);
  tile.classList.toggle("unknown", text === UNKNOWN);
  tile.classList.toggle("stale", staleS !== null);
  tile.classList.toggle("doubted", isDoubted);
}

export function showTiles(now) {
  const possible = [...TILES, ...SPARE_TILES].filter((tile) => tile.isShown(now.setup));
  const shown = possible.slice(0, TILES.length);
  fill(byId("tiles"), shown.map((tile) => tile.id), emptyTile);
  for (const tile of shown) showTile(byId(tile.id), tile.read(now));
}
