// The stored history as a list of steps, fetched whole for a view and then only at its growing end.

import { get, urlOf } from "./api.js";
import { stampOf } from "./format.js";

export const STEPS = 500;
/** With less of a step known, its mean is not shown. */
export const LEAST_KNOWN = 0.5;

/** Each step has `firstS`, `lastS`, `afterGap`, and by field `low`, `mean`, `high` and `known`. */
export async function fetchSteps(names, fromS, toS, stepS) {
  const query = { from: stampOf(fromS), to: stampOf(toS), step_s: stepS, ...(names && { fields: names }) };
  const answer = await get(urlOf("history", query));
  const fields = Object.entries(answer.fields);
  const steps = answer.first_s.map((firstS, n) => ({
    firstS,
    lastS: answer.last_s[n],
    afterGap: answer.after_gap[n],
    fields: Object.fromEntries(
      fields
        .filter(([, { mean }]) => mean[n] !== null)
        .map(([name, { low, mean, high, known }]) =>
          [name, { low: low[n], mean: mean[n], high: high[n], known: known[n] }]),
    ),
  }));
  return { steps, oldestS: answer.oldest_s };
}

/** The last step may have grown, so it is fetched again. */
export async function extendSteps(steps, names, fromS, toS, stepS) {
  const last = steps.at(-1);
  if (!last || last.firstS < fromS || last.firstS > toS) return fetchSteps(names, fromS, toS, stepS);
  const newer = await fetchSteps(names, last.firstS, toS, stepS);
  if (newer.steps.length) newer.steps[0].afterGap = last.afterGap;
  const older = steps.slice(0, -1).filter((step) => step.lastS >= fromS);
  return { ...newer, steps: [...older, ...newer.steps] };
}

/** The step that holds a moment, or is within `slackS` of it. In a gap there is none. */
export function stepAt(steps, timeS, slackS) {
  const next = steps.findIndex((step) => step.lastS >= timeS);
  const [before, after] = next < 0 ? [steps.at(-1)] : [steps[next - 1], steps[next]];
  const distanceS = (step) => (step ? Math.max(step.firstS - timeS, timeS - step.lastS, 0) : Infinity);
  const nearest = distanceS(before) < distanceS(after) ? before : after;
  return (before && after && !after.afterGap) || distanceS(nearest) <= slackS ? nearest : null;
}
