// Every total with its uncertainty, the amendments, and the errors behind the odometer's bound.

import { byId, element, fill, note, setText } from "./dom.js";
import { duration, giveOrTake, isKnown, listed, mass, moment, withUnit } from "./format.js";

const MOST_ERRORS = 5;

let now;

/** The daemon's totals as amended, in the shape that a trip has. */
export function bestTotals(status) {
  return {
    totals: status.amended_totals,
    recorded_totals: status.totals,
    uncertainty: status.amended_uncertainty,
    unassessed: status.amended_unassessed,
    amendments: status.amendments,
  };
}

/** The time that is missing from a total, in words, if there is any. */
export function uncounted(totals, name, setup) {
  const seconds = totals[setup.totals[name].uncovered];
  return seconds >= 1 ? `${duration(seconds)} not counted` : "";
}

function totalRows({ totals, recorded_totals: recorded, uncertainty, unassessed }, setup) {
  const isListed = ([name]) => totals[name] || recorded[name] || (name === "co2_g" && isKnown(totals[name]));
  return Object.entries(setup.totals).filter(isListed).map(([name, { meaning, unit }]) => {
    const shown = (value, bound) => (unit === "s" ? duration(value) : giveOrTake(value, bound, unit));
    return {
      meaning,
      text: shown(totals[name], uncertainty[name]) + (uncertainty[name] && unassessed[name] ? " or more" : ""),
      before: totals[name] === recorded[name] ? "" : `published: ${shown(recorded[name])}`,
      doubt: listed(
        uncounted(totals, name, setup),
        unassessed[name] && `${withUnit(Math.abs(unassessed[name]), unit)} has no known uncertainty`),
    };
  });
}

const totalRow = ({ meaning, text, before, doubt }) => element("tr", {},
  element("th", {}, meaning, note(doubt)),
  element("td", {}, text, before && note(before)));

function amendmentRow({ id, time, reason, from, to, co2_g }) {
  const exactly = (stamp) => moment(stamp, { second: "2-digit" });
  const about = listed(from && `${exactly(from)} to ${exactly(to)}`, `booked ${moment(time)}`);
  return element("tr", {},
    element("th", {}, `${id}. ${reason}`, note(about)),
    element("td", {}, isKnown(co2_g) && `${co2_g > 0 ? "+" : ""}${mass(co2_g)} CO\u2082`));
}

/** The newest first. */
export function showAmendments(section, amendments = []) {
  section.hidden = !amendments.length;
  fill(section.querySelector("tbody"), [...amendments].reverse(), amendmentRow);
}

function errorRow({ source, bound, default: isDefault, effect, remedy }) {
  const about = isKnown(bound) ? `${bound}${isDefault ? ", by default" : ""}. To lessen it, ${remedy}.` : "From an earlier config.";
  return element("tr", {}, element("th", {}, source, note(about)), element("td", {}, `\u00b1 ${effect}`));
}

export function showTotals(latest) {
  now = latest;
  if (!byId("totals-dialog").open) return;
  const rows = totalRows(bestTotals(now.status), now.setup);
  fill(byId("all-totals"), rows, totalRow);
  setText(byId("totals-note"), rows.length ? "Bounds are at 95 %." : "Nothing has been counted yet.");
  showAmendments(byId("amendments"), now.status.amendments);
  const errors = (now.status.budget.co2_g ?? []).slice(0, MOST_ERRORS);
  byId("errors").hidden = !errors.length;
  fill(byId("error-list"), errors.map((error) => ({ ...error, effect: withUnit(error.effect, "g", 2) })), errorRow);
}

byId("open-totals").addEventListener("click", () => {
  if (!now) return;
  byId("totals-dialog").showModal();
  showTotals(now);
});
