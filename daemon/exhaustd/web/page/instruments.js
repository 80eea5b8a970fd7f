// Each instrument's state and age, the broker's backlog, and the flags of the newest sample.

import { byId, element, fill, keepRows, note, setBadge, setText } from "./dom.js";
import { channelFlags, otherFlags } from "./flags.js";
import { age, fixed, isKnown } from "./format.js";

const TONES = { up: "good", asleep: "", connecting: "warn", flagged: "warn", stale: "bad", down: "bad", fault: "bad", refusing: "bad" };
const MOST_NAMED = 6;

/** A line for each thing that is wrong, naming the channels that it is wrong with. */
function flagLines(flags, setup) {
  return Object.entries(setup.channel_flags).flatMap(([ending, meaning]) => {
    const names = flags.filter((flag) => flag.ending === ending).map((flag) => flag.label);
    const more = names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : "";
    return names.length ? [`${names.slice(0, MOST_NAMED).join(", ")}${more}: ${meaning}.`] : [];
  });
}

function instrumentRow(name, { driver, state, detail, age_s, declared_gas }, flags, { status, setup }) {
  const lines = [detail, declared_gas && `Declared gas: ${declared_gas.replace("_", " ")}.`];
  if (state === "up") {
    lines.push(...flagLines(flags, setup));
    if (status.alerts[`fault:${name}`]?.active) state = "fault";
    else if (flags.length) state = "flagged";
  }
  return { name, kind: driver, state, lines, figure: isKnown(age_s) ? age(age_s) : "never read" };
}

function brokerRow({ mqtt: { broker, connected, error, backlog_samples }, alerts }) {
  const state = !connected ? "down" : alerts.broker_refuses?.active ? "refusing" : "up";
  return { name: "MQTT", kind: "", state, lines: [error ?? broker], figure: `${fixed(backlog_samples, 0)} waiting` };
}

function row({ name, kind }) {
  const [lines, figure, badge] = ["", "age note", "badge"].map((className) => element(className ? "span" : "div", { className }));
  const made = element("li", {}, element("div", {}, element("strong", {}, name), note(kind, "span"), lines), figure, badge);
  return [made, (item) => {
    fill(lines, item.lines.filter(Boolean), (line) => note(line));
    setText(figure, item.figure);
    setBadge(badge, TONES[item.state], item.state);
  }];
}

export function showInstruments(now) {
  const flags = channelFlags(now);
  const rows = Object.entries(now.status.instruments).map(([name, instrument]) =>
    instrumentRow(name, instrument, flags.filter((flag) => flag.instrument === name), now));
  if (now.status.mqtt) rows.push(brokerRow(now.status));
  keepRows(byId("instruments"), rows, ({ name, kind }) => `${kind} ${name}`, row);
  fill(byId("flags"), otherFlags(now), (meaning) => element("li", {}, `${meaning}.`));
}
