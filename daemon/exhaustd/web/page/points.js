// A trip's points, each with its means and their scatter.

import { byId, element, fill, fillFigures, keepRows, note, setText } from "./dom.js";
import { duration, figure, fixed, giveOrTake, isKnown, listed, sentence, weight } from "./format.js";

const HEADLINE = ["brake_power_kw", "co2_g_s", "rq", "fuel_g_s", "lambda", "engine_speed_rpm"];
const MOST_IN_HEADLINE = 3;
const WELL_KNOWN = 0.95; // as in the report

function reading(point, { name, label, unit, scale }) {
  const [mean, deviation, known] = [point.mean[name], point.deviation[name], point.known[name]];
  return {
    label,
    text: giveOrTake(scale * mean, scale * deviation, unit),
    bound: point.uncertainty[name] ? `U ${figure(scale * point.uncertainty[name], 2)}` : "",
    doubt: known < WELL_KNOWN ? `${fixed(Math.floor(100 * known), 0)} % known` : "",
  };
}

function standing(point) {
  if (point.state === "cancelled") return "cancelled";
  return listed(
    point.state === "cut_short" ? `cut short after ${duration(point.duration_s)}` : duration(point.duration_s),
    point.isReplaced ? "replaced by a later one" : weight(point.weight));
}

function pointRow({ number, mode, label }) {
  const [about, headline, table] = [note("", "span"), element("p", { className: "headline" }), element("tbody")];
  const doubts = element("p", { className: "note doubt" });
  const details = element("details", {},
    element("summary", {}, element("strong", {}, mode ? `Mode ${mode}: ${label}` : `${number}. ${label}`), about, headline, doubts),
    element("table", { className: "list" }, element("caption", { className: "note" }, "Mean \u00b1 standard deviation. U is the mean\u2019s uncertainty, at 95 %."), table));
  let every = () => [];
  // A point can have hundreds of fields, so its table waits until it is opened.
  const showTable = () => details.open && fill(table, every(), ({ label, text, bound, doubt }) =>
    element("tr", {}, element("th", {}, label), element("td", {}, text), element("td", {}, bound, doubt && element("p", { className: "doubt" }, doubt))));
  details.addEventListener("toggle", showTable);
  return [element("li", {}, details), ({ fields, ...point }) => {
    const known = fields.filter(({ name }) => isKnown(point.mean[name]));
    const main = HEADLINE.flatMap((name) => known.filter((field) => field.name === name));
    every = () => known.map((field) => reading(point, field));
    setText(about, standing(point));
    setText(doubts, point.doubts.map((doubt) => sentence(`it ${doubt}`)).join(" "));
    about.classList.toggle("doubt", point.state === "cut_short");
    fill(headline, (main.length ? main : known).slice(0, MOST_IN_HEADLINE).map((field) => reading(point, field)),
      ({ label, text, doubt }) => element("span", { className: doubt && "doubt" }, `${label} ${text}${doubt && ` (${doubt})`}`));
    showTable();
  }];
}

/** Those that are over, the newest first. */
export function showPoints(list, { id, points }, setup) {
  const over = points.filter((point) => point.state !== "averaging");
  const counting = new Map(over.filter((point) => point.state !== "cancelled").map((point) => [point.mode ?? point.label, point]));
  const rows = over.map((point) => ({ ...point, fields: setup.shown_fields, isReplaced: counting.get(point.mode ?? point.label) !== point }));
  keepRows(list, rows.reverse(), (point) => `${id} ${point.number}`, pointRow);
}

/** Of each gas that a result has, in g/kWh, or in g/h where there is no power. */
export function showComposite({ cycle, doubts, composite, composite_uncertainty: bounds }, setup) {
  const figures = setup.reported.filter(([rate]) => composite[rate]).map(([rate, label]) => {
    const { g_h, g_kwh } = composite[rate];
    return [label.replace("2", "\u2082"), isKnown(g_kwh) ? giveOrTake(g_kwh, bounds[rate], "g/kWh") : giveOrTake(g_h, null, "g/h")];
  });
  byId("composite").hidden = !figures.length;
  setText(byId("composite-title"), listed("Weighted composite", cycle));
  fillFigures(byId("composite-figures"), figures);
  fill(byId("trip-doubts"), doubts, (doubt) => element("li", {}, doubt));
}
