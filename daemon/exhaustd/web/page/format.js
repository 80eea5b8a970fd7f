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
  return fixed(value, Math.min(Math.max(digits - wholeDigits, 0), digits + 1));
}

export function mass(grams) {
  if (!isKnown(grams)) return UNKNOWN;
  return Math.abs(grams) < 1000 ? `${figure(grams)} g` : `${figure(grams / 1000)} kg`;
}

export function duration(seconds) {
  const whole = Math.floor(seconds);
  if (whole < 10) return `${seconds.toFixed(1)} s`;
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  if (whole < 172800) return `${Math.floor(whole / 3600)} h ${Math.floor(whole / 60) % 60} min`;
  return `${Math.floor(whole / 86400)} d ${Math.floor(whole / 3600) % 24} h`;
}

const DAY_AND_TIME = { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" };

/** In the browser's time zone. */
export function moment(stamp, more = {}) {
  if (!stamp) return "an unknown time";
  return new Date(stamp).toLocaleString("en-GB", { ...DAY_AND_TIME, ...more });
}

export const stampOf = (seconds) => new Date(1000 * seconds).toISOString();
export const secondsOf = (stamp) => Date.parse(stamp) / 1000;
export const listed = (...parts) => parts.filter(Boolean).join(" \u00b7 ");
export const sentence = (words) => `${words[0].toUpperCase()}${words.slice(1)}.`;
