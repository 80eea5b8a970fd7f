// Asks the daemon for its state, again and again, and hands that to each panel.

import { showAlerts } from "./alerts.js";
import { LOST_AFTER_MS, get, getStatus, silentMs } from "./api.js";
import { showChecks } from "./checks.js";
import { showCycle } from "./cycle.js";
import { byId, setBadge, setText } from "./dom.js";
import { showDrift } from "./drift.js";
import { age, listed, moment } from "./format.js";
import { followHistory, redrawHistory } from "./history.js";
import { showInstruments } from "./instruments.js";
import { startTheme } from "./theme.js";
import { showTiles } from "./tiles.js";
import { showTotals } from "./totals.js";
import { showTripList } from "./trip-list.js";
import { showTrips } from "./trips.js";

const ASK_EVERY_MS = 500;
const SETUP_EVERY_MS = 5000;
const SETUP_WITHIN_MS = 20000;
const LEAST_STALE_S = 4;
const PANELS = [
  showAlerts, showTiles, showTotals, showChecks, showDrift, showCycle, showTrips, showTripList, showInstruments, followHistory,
];

/** How long ago a value last changed, by the browser's own clock. */
class Age {
  see(value) {
    if (value !== this.value || !this.changedMs) this.changedMs = performance.now();
    this.value = value;
  }

  get seconds() {
    return (performance.now() - this.changedMs) / 1000;
  }
}

const ages = { sample: new Age(), totals: new Age() };
let status, setup;
let setupMs = -Infinity;
let isConnected = false;

async function askSetup() {
  setupMs = performance.now();
  setup = { ...setup, ...(await get(`page/setup?rig=${setup?.rig ?? ""}`, SETUP_WITHIN_MS)) };
}

async function ask() {
  // It can be slow to come, so the first status waits for it, and no later one does.
  if (!setup) await askSetup();
  const newer = await getStatus();
  if (status && newer.version !== status.version) location.reload();
  const isReset = newer.drift.learned_percent < status?.drift.learned_percent;
  const isNews = status && (!isConnected || isReset || newer.drift.state !== status.drift.state || !status.sample);
  if (isNews || performance.now() - setupMs > SETUP_EVERY_MS) askSetup().catch(() => (setupMs = -Infinity));
  status = newer;
  ages.sample.see(status.sample?.time);
  ages.totals.see(status.totals.samples);
}

/** For the sample and for the totals, their age in seconds if that is too much, and else null. */
function staleness() {
  const stale = ({ seconds }, periodS) =>
    !isConnected || seconds > Math.max(LEAST_STALE_S, 3 * periodS) ? seconds : null;
  return {
    sample: stale(ages.sample, 1 / setup.rate_hz),
    totals: stale(ages.totals, 1 / setup.rate_hz + setup.commit_interval_s),
  };
}

function showConnection(stale) {
  let [tone, word, trouble] = ["good", "Live", ""];
  if (!isConnected) {
    const since = status ? ` What is shown is from ${moment(status.time, { second: "2-digit" })}.` : "";
    [tone, word, trouble] = ["bad", "No connection", `No connection to exhaustd.${since} Retrying.`];
  } else if (!status.sample) {
    [tone, word] = ["warn", "Starting"];
  } else if (stale.sample !== null) {
    [tone, word] = ["bad", "Stalled"];
    trouble = `exhaustd answers, but has made no sample for ${age(stale.sample)}.`;
  }
  setBadge(byId("connection"), tone, word);
  setText(byId("trouble"), trouble);
  byId("trouble").hidden = !trouble;
  document.body.classList.toggle("stale", tone === "bad");
}

function show() {
  const stale = status && staleness();
  showConnection(stale);
  if (!status) return;
  const hasNews = Object.values(status.alerts).some((alert) => alert.active && !alert.acknowledged);
  document.title = `${hasNews ? "\u26a0 " : ""}${status.name} \u00b7 exhaustd`;
  byId("name").textContent = status.name;
  byId("about").textContent = listed(setup.fuel, `${setup.rate_hz} Hz`, `exhaustd ${status.version}`);
  byId("clock").textContent = moment(status.time, { second: "2-digit", timeZoneName: "short" });
  const now = { status, setup, stale, isConnected };
  for (const panel of PANELS) panel(now);
}

async function keepAsking() {
  // A browser drops a kept connection now and then, so one failure is not yet a loss.
  isConnected = await ask().catch(ask).then(() => true, () => false);
  setTimeout(keepAsking, isConnected ? ASK_EVERY_MS : 2 * ASK_EVERY_MS);
  show();
}

/** A daemon that hangs fails no request until it has timed out, so silence is watched apart. */
function watchSilence() {
  if (!status || silentMs() < LOST_AFTER_MS - ASK_EVERY_MS) return;
  isConnected = false;
  show();
}

setInterval(watchSilence, ASK_EVERY_MS);
startTheme(redrawHistory);
keepAsking();
