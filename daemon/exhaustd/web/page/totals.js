// Every total with its uncertainty, and the errors behind the odometer's.

import { byId, element, fill, note, setText } from "./dom.js";
import { duration, giveOrTake, isKnown, withUnit } from "./format.js";

const MOST_ERRORS = 5;

let now;

function totalRows({ status, setup }) {
  const { totals, uncertainty, unassessed } = status;
  return Object.entries(setup.totals).filter(([name]) => totals[name]).map(([name, { meaning, unit }]) => ({
    meaning,
    text: unit === "s" ? duration(totals[name]) : giveOrTake(totals[name], uncertainty[name], unit) + (uncertainty[name] && unassessed[name] ? " or more" : ""),
    doubt: unassessed[name] ? `${withUnit(unassessed[name], unit)} of it has no known uncertainty` : "",
  }));
}

const totalRow = ({ meaning, text, doubt }) =>
  element("tr", {}, element("th", {}, meaning, doubt && element("p", { className: "doubt" }, doubt)), element("td", {}, text));

function errorRow({ source, bound, default: isDefault, effect, remedy }) {
  const about = isKnown(bound) ? `${bound}${isDefault ? ", by default" : ""}. To lessen it, ${remedy}.` : "From an earlier config.";
  return element("tr", {}, element("th", {}, source, note(about)), element("td", {}, `\u00b1 ${effect}`));
}

export function showTotals(latest) {
  now = latest;
  if (!byId("totals-dialog").open) return;
  const rows = totalRows(now);
  fill(byId("all-totals"), rows, totalRow);
  setText(byId("totals-note"), rows.length ? "Bounds are at 95 %." : "Nothing has been counted yet.");
  const errors = (now.status.budget.co2_g ?? []).slice(0, MOST_ERRORS);
  byId("errors").hidden = !errors.length;
  fill(byId("error-list"), errors.map((error) => ({ ...error, effect: withUnit(error.effect, "g", 2) })), errorRow);
}

byId("open-totals").addEventListener("click", () => {
  if (!now) return;
  byId("totals-dialog").showModal();
  showTotals(now);
});
