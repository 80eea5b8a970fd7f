// Numbers and times as text. The unknown is a dash, never a zero.

export const UNKNOWN = "\u2013";
export const isKnown = (value) => value !== null && value !== undefined;

export function fixed(value, decimals) {
  if (!isKnown(value)) return UNKNOWN;
  const [whole, fraction] = Math.abs(value).toFixed(decimals).split(".");
  const digits = whole.replace(/\B(?=(\d{3})+$)/g, "\u202f") + (fraction ? `.${fraction}` : "");
  return (value < 0 && /[1-9]/.test(digits) ? "\u2212" : "") + digits;
}

/** To four significant digits or so, whatever the engine's size. */
export function figure(value, digits = 4) {
  const wholeDigits = value ? Math.floor(Math.log10(Math.abs(value))) + 1 : 1;
  // Fixed decimals would turn it into a zero.
  if (wholeDigits < -2) return value.toExponential(digits - 1).replace(/^-/, "\u2212");
  return fixed(value, Math.max(digits - wholeDigits, 0));
}

/** The unit to show a value in, and what to divide it by. */
const fitted = (value, unit) => (unit === "g" && Math.abs(value) >= 1000 ? ["kg", 1000] : [unit, 1]);

export function withUnit(value, unit, digits = 4) {
  if (!isKnown(value)) return UNKNOWN;
  const [shown, divisor] = fitted(value, unit);
  return `${figure(value / divisor, digits)} ${shown}`.trim();
}

export function signedPercent(percent, decimals = 1) {
  if (!isKnown(percent)) return UNKNOWN;
  return `${percent >= 0.5 / 10 ** decimals ? "+" : ""}${fixed(percent, decimals)}\u00a0%`;
}

export const weight = (share) => `weight\u00a0${Number(share.toPrecision(4))}`;

export const mass = (grams) => withUnit(grams, "g");

/** Both end at the bound's second digit. With no bound, the value alone: an unknown uncertainty is not a zero one. */
export function giveOrTake(value, bound, unit) {
  if (!isKnown(value) || !bound) return withUnit(value, unit);
  const [shown, divisor] = fitted(value, unit);
  const decimals = Math.max(1 - Math.floor(Math.log10(bound / divisor)), 0);
  const both = decimals > 6 ? [figure(value / divisor), figure(bound / divisor, 2)] : [value, bound].map((each) => fixed(each / divisor, decimals));
  return `${both.join(" \u00b1 ")} ${shown}`.trim();
}

/** As Python rounds: a tie goes to the even digit. Only a multiple of 1/64 is an exact tie here. */
function rounded(value, decimals) {
  const scaled = value * 10 ** decimals;
  const isTieDown = Number.isInteger(64 * value) && scaled % 2 === 0.5;
  return isTieDown ? Math.floor(scaled) / 10 ** decimals : Number(value.toFixed(decimals));
}

/** As a report gives it. */
export function duration(seconds) {
  if (seconds < 60) return `${rounded(seconds, seconds < 1 ? 3 : seconds < 10 ? 2 : 1)} s`;
  const whole = rounded(seconds, 0);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  return hours ? `${hours.toLocaleString("en-GB")} h ${minutes} min` : `${minutes} min ${whole % 60} s`;
}

/** For what ticks on, where more digits would only flicker. */
export function age(seconds) {
  return seconds < 10 && seconds % 1 ? `${seconds.toFixed(1)} s` : duration(Math.floor(seconds));
}

const DAY_AND_TIME = { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" };

/** In the browser's time zone. */
export function moment(stamp, more = {}) {
  if (!stamp) return "an unknown time";
  const date = new Date(stamp);
  const year = date.getFullYear() === new Date().getFullYear() ? {} : { year: "numeric" };
  return date.toLocaleString("en-GB", { ...DAY_AND_TIME, ...year, ...more });
}

/** The daemon's messages give times in UTC. */
export const withLocalTimes = (words) =>
  words.replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, (stamp) => moment(stamp, { second: "2-digit" }));

export const stampOf = (seconds) => new Date(1000 * seconds).toISOString();
export const secondsOf = (stamp) => Date.parse(stamp) / 1000;
export const listed = (...parts) => parts.filter(Boolean).join(" \u00b7 ");
export const sentence = (words) => `${words[0].toUpperCase()}${words.slice(1)}.`;
