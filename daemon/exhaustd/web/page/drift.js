// RQ, or the water quotient, against its baseline and limits.

import { post } from "./api.js";
import { byId, confirmed, fillFigures, onPress, say, setBadge, setText } from "./dom.js";
import { UNKNOWN, age, fixed, isKnown, sentence, signedPercent } from "./format.js";

const VERDICTS = {
  ok: ["good", "No drift"],
  drifting: ["bad", "Drifting"],
  learning: ["warn", "Learning"],
  no_verdict: ["", "No verdict"],
};
const LIMITS_TO_THE_END = 4; // of the gauge, on either side

const FRESH_S = 5;

function verdict({ state, for_s, learned_percent, suspect_percent }) {
  if (state !== "drifting" && !learned_percent) return ["warn", "No baseline yet"];
  if (state === "ok" && isKnown(suspect_percent)) return ["warn", "Drift suspected"];
  return state === "ok" && for_s >= FRESH_S ? ["", `No drift ${age(Math.floor(for_s))} ago`] : VERDICTS[state];
}

function words({ reason, for_s, learned_percent }) {
  const parts = [];
  if (learned_percent < 100) parts.push(`the baseline is ${Math.floor(learned_percent)} % learned`);
  if (reason) parts.push(`nothing judged${for_s ? ` for ${age(for_s)}` : ""}: ${reason}`);
  else if (for_s >= FRESH_S) parts.push(`these figures are from steady running that ended ${age(Math.floor(for_s))} ago`);
  else parts.push("judged on the last minute of steady running");
  return parts.map(sentence).join(" ");
}

function showGauge(shiftPercent, limitPercent) {
  const share = Math.min(Math.max(shiftPercent / limitPercent / LIMITS_TO_THE_END, -1), 1);
  byId("needle").style.left = `${50 + 50 * share}%`;
  byId("low-limit").textContent = signedPercent(-limitPercent);
  byId("high-limit").textContent = signedPercent(limitPercent);
}

export function showDrift({ status: { drift }, setup }) {
  const isWatched = setup.fields.includes(setup.quotient);
  for (const part of document.querySelectorAll(".of-quotient")) part.hidden = !isWatched;
  for (const id of ["plane", "plane-note"]) byId(id).hidden = !isWatched || setup.quotient !== "rq";
  byId("drift").hidden = !isWatched && byId("checks").hidden;
  setBadge(byId("verdict"), ...verdict(drift));
  // While nothing is being judged, the last comparison is out of date.
  const [steady, baseline] = [drift.reason ? null : drift[setup.quotient], drift[`baseline_${setup.quotient}`]];
  const isCompared = isKnown(steady) && isKnown(baseline);
  const shiftPercent = 100 * (steady / baseline - 1);
  fillFigures(byId("comparison"), [
    [setup.quotient === "rq" ? "Steady RQ" : "Water quotient", fixed(steady, 4)],
    ["Baseline", fixed(baseline, 4)],
    ["Shift", isCompared ? signedPercent(shiftPercent) : UNKNOWN],
  ]);
  byId("gauge").hidden = !isCompared;
  if (isCompared) showGauge(shiftPercent, drift.limit_percent);
  Object.assign(byId("learned"), { hidden: drift.learned_percent >= 100, value: drift.learned_percent });
  setText(byId("verdict-words"), words(drift));
}

onPress(byId("reset"), async () => {
  if (await confirmed(byId("reset-dialog"))) {
    await post("baseline/reset");
    say("The baseline was reset. A new one is learned from steady running.");
  }
});
