// Each instrument's state and age, the broker's backlog, and the flags of the newest sample.

import { byId, element, fill } from "./dom.js";
import { duration, fixed, isKnown } from "./format.js";

const TONES = { up: "good", asleep: "", connecting: "warn", stale: "bad", down: "bad" };

function instrumentRow([name, { driver, state, detail, age_s, declared_gas }]) {
  const more = detail ?? (declared_gas && `declared gas: ${declared_gas.replace("_", " ")}`);
  return { name, kind: driver, state, more, figure: isKnown(age_s) ? duration(age_s) : "never read" };
}

function brokerRow({ broker, connected, error, backlog_samples }) {
  const figure = `${fixed(backlog_samples, 0)} waiting`;
  return { name: "MQTT", kind: "", state: connected ? "up" : "down", more: error ?? broker, figure };
}

function row({ name, kind, state, more, figure }) {
  return element("li", {},
    element("div", {},
      element("strong", {}, name),
      element("span", { className: "note" }, kind),
      element("p", { className: "note" }, more)),
    element("span", { className: "age note" }, figure),
    element("span", { className: `badge ${TONES[state]}` }, state));
}

function meaning(flag, setup) {
  const ending = Object.keys(setup.channel_flags).find((each) => flag.endsWith(`_${each}`));
  return setup.flags[flag] ?? setup.channel_flags[ending];
}

export function showInstruments({ status, setup }) {
  const rows = Object.entries(status.instruments).map(instrumentRow);
  fill(byId("instruments"), status.mqtt ? [...rows, brokerRow(status.mqtt)] : rows, row);
  const flags = status.sample?.flags ?? [];
  fill(byId("flags"), flags.length ? flags : ["no flags"], (flag) =>
    element("li", { title: meaning(flag, setup) ?? "" }, flag));
}
