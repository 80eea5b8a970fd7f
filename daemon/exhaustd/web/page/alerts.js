// The alerts that stand, with their diagnosis. Those that nobody has seen come first.

import { post } from "./api.js";
import { byId, element, fill, onPress } from "./dom.js";
import { moment } from "./format.js";

function alertRow({ name, title, since, message, acknowledged }) {
  const action = acknowledged
    ? element("span", { className: "note" }, `Acknowledged ${moment(acknowledged)}`)
    : onPress(element("button", {}, "Acknowledge"), () => post("alerts/acknowledge", { name }));
  return element("div", { className: acknowledged ? "alert acknowledged" : "alert" },
    element("div", {},
      element("strong", {}, title),
      element("span", { className: "note" }, `${name}, since ${moment(since)}`),
      element("p", {}, message)),
    action);
}

export function showAlerts({ status, setup }) {
  const standing = Object.entries(status.alerts)
    .filter(([, alert]) => alert.active)
    .map(([name, alert]) => ({ name, title: setup.alert_kinds[name.split(":")[0]], ...alert }))
    .sort((a, b) => Boolean(a.acknowledged) - Boolean(b.acknowledged));
  fill(byId("alerts"), standing, alertRow);
  byId("all-clear").textContent = standing.length ? "" : "No alerts";
}
