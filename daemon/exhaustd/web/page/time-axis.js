// Ticks in the browser's zone. plotly's own date axis runs backwards where the clocks go back.

const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const STEPS_S = [
  0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30,
  ...[1, 2, 5, 10, 15, 30].map((n) => n * MINUTE),
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR),
  ...[1, 2, 7, 14, 28, 91, 364, 1820, 7280].map((n) => n * DAY),
];

const offsetS = (seconds) => -60 * new Date(1000 * seconds).getTimezoneOffset();
const local = (seconds, parts) => new Date(Math.round(1000 * seconds)).toLocaleString("en-GB", parts);

export function timeOfDay(seconds, stepS) {
  const fine = stepS < 1 ? { fractionalSecondDigits: stepS < 0.1 ? 2 : 1 } : {};
  return local(seconds, { hour: "2-digit", minute: "2-digit", ...(stepS < MINUTE && { second: "2-digit", ...fine }) });
}

/** plotly's `tickvals`, in milliseconds, and `ticktext`. A date stands under each day's first tick. */
export function timeTicks(fromS, toS, most) {
  const stepS = STEPS_S.find((each) => (toS - fromS) / each <= most) ?? STEPS_S.at(-1);
  const [shiftS, ticksS] = [offsetS(fromS), []];
  for (let n = Math.floor((fromS + shiftS) / stepS); n * stepS - shiftS <= toS + HOUR * (stepS > HOUR); n++) {
    const evenS = n * stepS - shiftS;
    // Past a change of the clocks, long steps stay on round hours.
    const tickS = stepS > HOUR ? evenS + shiftS - offsetS(evenS) : evenS;
    if (tickS >= fromS && tickS <= toS) ticksS.push(tickS);
  }
  const dayOf = (seconds) => local(seconds, { day: "numeric", month: "short" });
  const yearOf = (seconds) => local(seconds, { year: "numeric" });
  const [upper, lower] = stepS < DAY ? [(seconds) => timeOfDay(seconds, stepS), dayOf] : [dayOf, yearOf];
  return {
    tickvals: ticksS.map((seconds) => 1000 * seconds),
    ticktext: ticksS.map((seconds, n) =>
      n && lower(seconds) === lower(ticksS[n - 1]) ? upper(seconds) : `${upper(seconds)}<br>${lower(seconds)}`),
  };
}
