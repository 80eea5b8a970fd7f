// The cycle's modes, the one that Average will take, and whether the engine is ready for it.

import { byId, element, fill, keepRows, setBadge, setText } from "./dom.js";
import { figure, fixed, isKnown, listed, sentence, weight } from "./format.js";

let now;
/** The number of a mode that was picked out of turn. It holds until a point starts or ends. */
let picked = null;
let pickedDuring = "";
let filledFor = "";

/** Null with no cycle, and once every mode is taken and none is picked. */
export function chosenMode() {
  const { cycle } = now.status;
  return cycle?.modes[(picked ?? cycle.next) - 1] ?? null;
}

function modeButton({ number }) {
  const button = element("button", { type: "button" });
  button.addEventListener("click", () => {
    picked = number;
    showCycle(now);
  });
  return [button, ({ label, taken }) => {
    setText(button, `${number}${taken ? " \u2713" : ""}`);
    button.title = label;
    button.setAttribute("aria-label", `Mode ${number}, ${label}${taken ? ", taken" : ""}`);
    button.setAttribute("aria-pressed", number === chosenMode()?.number);
  }];
}

function targets({ speed_rpm, torque_nm, power_kw, weight: share }) {
  return listed(
    isKnown(speed_rpm) && `${fixed(speed_rpm, 0)} rpm`,
    isKnown(torque_nm) && `${figure(torque_nm, 3)} Nm`,
    isKnown(power_kw) && `${figure(power_kw, 3)} kW`,
    weight(share));
}

/** The daemon judges the next mode alone. */
function readiness({ cycle, trip }, mode) {
  if (mode?.number !== cycle.next || mode.kind === "run" || trip?.point?.state === "averaging") return null;
  return cycle.ready ? ["good", "Steady"] : ["warn", "Not ready"];
}

function fitPointForm(cycle, mode) {
  const { label, weight, duration_s } = byId("point-form").elements;
  for (const input of [label, weight]) input.parentNode.hidden = input.disabled = Boolean(cycle);
  setText(byId("average"), mode ? `${mode.taken ? "Redo" : "Average"} mode ${mode.number}` : "Average");
  const key = `${cycle?.name} ${cycle?.duration_s}`;
  if (cycle && key !== filledFor) duration_s.value = cycle.duration_s;
  filledFor = key;
}

export function showCycle(latest) {
  now = latest;
  const { cycle, trip } = now.status;
  const during = `${cycle?.name} ${trip?.id} ${trip?.point?.number}`;
  if (during !== pickedDuring) [picked, pickedDuring] = [null, during];
  const mode = chosenMode();
  byId("cycle").hidden = !cycle;
  fitPointForm(cycle, mode);
  if (!cycle) return;
  keepRows(byId("modes"), cycle.modes, (each) => each.number, modeButton);
  setText(byId("mode"), mode ? `${cycle.name}, mode ${mode.number}: ${mode.label}` : `${cycle.name}: every mode is taken`);
  setText(byId("mode-targets"), mode ? targets(mode) : "Pick one to redo it, or stop the trip.");
  const badge = readiness(now.status, mode);
  byId("readiness").hidden = !badge;
  if (badge) setBadge(byId("readiness"), ...badge);
  fill(byId("mode-doubts"), badge ? cycle.doubts : [], (doubt) => element("li", {}, sentence(`it ${doubt}`)));
}
