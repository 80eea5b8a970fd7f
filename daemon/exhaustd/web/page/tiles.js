// The large numbers.

import { byId, element, fill, setText } from "./dom.js";
import { channelFlags, doubtOf, isUncounted } from "./flags.js";
import { UNKNOWN, age, duration, figure, fixed, isKnown, listed, mass, withUnit } from "./format.js";
import { bestTotals, uncounted } from "./totals.js";

const MOST_TILES = 6;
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
  maybe_rich: "may be rich",
};
const GASES = ["co2", "o2"];
const WATER_GASES = ["o2", "h2o"];
const FLOWS = ["fuel_flow", "fuel_return_flow", "air_flow", "exhaust_flow", "dilute_flow"];
/** The flows that each method leans on. */
const EXHAUST_FROM = {
  measured: ["exhaust_flow"],
  air: ["air_flow"],
  fuel: ["fuel_flow", "fuel_return_flow"],
  dilute: FLOWS,
  air_fuel: [...FLOWS, "lambda_sensor"],
};
const balanceFrom = ({ balance_method }) => ({ atoms: WATER_GASES, both: [...GASES, "h2o"] })[balance_method] ?? ["co2"];
const exhaustFrom = (sample) => EXHAUST_FROM[sample.exhaust_method]?.concat(
  ["measured", "air_fuel"].includes(sample.exhaust_method) ? [] : balanceFrom(sample));
const co2From = (sample) =>
  sample.co2_method === "fuel" ? FLOWS.slice(0, 2) : [...balanceFrom(sample), ...(exhaustFrom(sample) ?? [])];
/** With no carbon in the fuel, the fuel itself is what is counted. */
const countedIn = (setup) => (setup.makes_co2 ? ["co2_g", "CO\u2082"] : ["fuel_g", "fuel"]);

function whyUnknown(now, quantities) {
  const { sample } = now.status;
  if (!sample) return "no sample yet";
  const reason = Object.keys(REASONS).find((flag) => sample.flags.includes(flag));
  if (reason) return REASONS[reason];
  const absent = channelFlags(now).find((flag) => flag.ending !== "over_range" && quantities.includes(flag.quantity));
  return absent ? `${absent.label}: ${absent.ending.replace("_", " ")}` : "a reading is absent";
}

/** A tile for one field of the sample. `from` gives the quantities that its value comes from. */
function sampled(field, title, unit, format, from, describe = () => "") {
  return {
    id: field,
    isShown: (setup) => setup.fields.includes(field),
    read(now) {
      const { sample } = now.status;
      const value = sample?.[field];
      const quantities = (sample && from(sample)) ?? [...GASES, "h2o", ...FLOWS];
      const doubt = isKnown(value) && doubtOf(now, quantities);
      const note = isKnown(value) ? doubt || describe(sample) : whyUnknown(now, quantities);
      return { title, unit, note, text: format(value), staleS: now.stale.sample, isDoubted: Boolean(doubt) };
    },
  };
}

/** A tile for a mass that is being counted. */
function meter(id, describe) {
  return {
    id,
    isShown: (setup) => setup.counts_co2,
    read(now) {
      const { grams, isCounting, ...tile } = describe(now.status, now);
      const inKg = Math.abs(grams) >= 1000;
      tile.text = inKg ? fixed(grams / 1000, 3) : fixed(grams, 1);
      tile.unit = inKg ? "kg" : "g";
      if (isCounting && now.status.sample?.flags.includes("uncovered")) {
        Object.assign(tile, { isDoubted: true, note: `not counting: no method gives ${countedIn(now.setup)[1]} now` });
      } else if (isCounting && now.status.sample) {
        const doubt = doubtOf(now, co2From(now.status.sample));
        if (doubt) Object.assign(tile, { isDoubted: true, note: doubt });
      }
      return { ...tile, staleS: isCounting ? now.stale.totals : null };
    },
  };
}

/** A part that was counted before uncertainties were kept would make the bound look too small. */
function bound({ uncertainty, unassessed }, name) {
  return uncertainty[name] && `\u00b1 ${withUnit(uncertainty[name], "g", 2)}${unassessed[name] ? " or more" : ""}`;
}

const amended = (title, counted) => (counted?.amendments?.length ? `${title}, amended` : title);

function odometer(status, now) {
  const best = bestTotals(status);
  const [{ totals }, [name]] = [best, countedIn(now.setup)];
  return {
    title: amended(name === "co2_g" ? "CO\u2082 odometer" : "Fuel burnt", best),
    grams: totals[name],
    isCounting: true,
    isDoubted: isUncounted(now, "speed_km_h"),
    note: listed(
      bound(best, name),
      name !== "fuel_g" && isKnown(totals.fuel_g) && `${mass(totals.fuel_g)} of fuel`,
      isKnown(totals.distance_km) && `${fixed(totals.distance_km, 1)} km`,
      isUncounted(now, "speed_km_h") && "distance not counting",
      uncounted(totals, name, now.setup),
    ),
  };
}

function tripMeter({ trip }, { setup }) {
  const [name, label] = countedIn(setup);
  return {
    title: amended(trip?.state === "ended" ? `Last trip\u2019s ${label}` : `Trip ${label}`, trip),
    grams: trip?.totals[name],
    isCounting: Boolean(trip) && trip.state !== "ended",
    note: trip ? listed(bound(trip, name), duration(trip.duration_s), uncounted(trip.totals, name, setup)) : "no trip yet",
  };
}

const only = (holds, tile) => ({ ...tile, isShown: (setup) => holds(setup) && tile.isShown(setup) });

/** A blend can have both quotients. The one that is watched for drift has the tile. */
function quotient(field, title, gases) {
  const describe = ({ [`${field}_expected`]: expected }) => (isKnown(expected) ? `the fuel\u2019s is ${fixed(expected, 3)}` : "fuel unknown");
  return only((setup) => setup.quotient === field, sampled(field, title, "", (value) => fixed(value, 3), () => gases, describe));
}

const TILES = [
  meter("odometer", odometer),
  meter("trip-meter", tripMeter),
  sampled("exhaust_mol_s", "Exhaust flow", "mol/s", figure, exhaustFrom, (s) => METHODS[s.exhaust_method]),
  only((setup) => setup.makes_co2, sampled("co2_g_s", "CO\u2082 rate", "g/s", figure, (s) => s.co2_method && co2From(s), (s) =>
    isKnown(s.fuel_g_s) ? `fuel ${figure(s.fuel_g_s)} g/s` : "")),
  only((setup) => !setup.makes_co2, sampled("fuel_g_s", "Fuel rate", "g/s", figure, (s) => s.co2_method && co2From(s))),
  quotient("rq", "RQ", GASES),
  quotient("water_quotient", "Water quotient", WATER_GASES),
  sampled("lambda", "Lambda", "", figure, () => [...GASES, "h2o", "lambda_sensor"], (s) =>
    isKnown(s.afr) ? `air-fuel ratio ${figure(s.afr, 3)}` : ""),
];

/** The channels' own readings fill the row, for a config that gives few of the others. */
function spareTiles(setup) {
  return setup.shown_fields.filter((field) => field.usual && field.quantity).map(({ name, label, unit, scale, quantity }) =>
    sampled(name, label, unit, (value) => figure(isKnown(value) ? scale * value : null), () => [quantity]));
}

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
    ".note": staleS === null ? note : `stale: ${age(staleS)} old`,
  };
  for (const [part, words] of Object.entries(parts)) setText(tile.querySelector(part), words);
  tile.style.setProperty("--letters", Math.max(text.length, 5));
  tile.style.setProperty("--unit-letters", unit.length);
  tile.classList.toggle("unknown", text === UNKNOWN);
  tile.classList.toggle("stale", staleS !== null);
  tile.classList.toggle("doubted", isDoubted);
}

export function showTiles(now) {
  const possible = [...TILES, ...spareTiles(now.setup)].filter((tile) => tile.isShown(now.setup));
  const shown = possible.slice(0, MOST_TILES);
  fill(byId("tiles"), shown.map((tile) => tile.id), emptyTile);
  for (const tile of shown) showTile(byId(tile.id), tile.read(now));
}
