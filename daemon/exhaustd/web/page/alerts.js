// The alerts that stand, with their diagnosis. They keep the order in which they came.

import { post } from "./api.js";
import { byId, element, keepRows, note, onPress, setEnabled, setText } from "./dom.js";
import { age, moment, secondsOf, withLocalTimes } from "./format.js";

function alertRow({ name }) {
  const [title, about, lasted, message] = [element("strong"), note("", "span"), note("", "span"), element("p")];
  lasted.setAttribute("aria-hidden", true); // or it would be read out every second
  const button = onPress(element("button"), () => post("alerts/acknowledge", { name }));
  const row = element("div", { className: "alert" }, element("div", {}, title, about, lasted, message), button);
  return [row, (alert) => {
    setText(title, alert.title ?? name);
    setText(about, `${name}, since ${moment(alert.since)}`);
    setText(lasted, alert.forS >= 1 ? ` (${age(Math.floor(alert.forS))})` : "");
    setText(message, withLocalTimes(alert.message));
    setText(button, alert.acknowledged ? "Acknowledged" : "Acknowledge");
    button.title = alert.acknowledged ? moment(alert.acknowledged) : "";
    setEnabled(button, !alert.acknowledged);
    row.classList.toggle("acknowledged", Boolean(alert.acknowledged));
  }];
}

export function showAlerts({ status, setup }) {
  const standing = Object.entries(status.alerts)
    .filter(([, alert]) => alert.active)
    .map(([name, alert]) => ({
      ...alert,
      name,
      title: setup.alert_kinds[name.split(":")[0]],
      forS: secondsOf(status.time) - secondsOf(alert.since),
    }))
    .sort((a, b) => b.forS - a.forS);
  keepRows(byId("alerts"), standing, (alert) => alert.name, alertRow);
  setText(byId("all-clear"), standing.length ? "" : "No alerts");
}
