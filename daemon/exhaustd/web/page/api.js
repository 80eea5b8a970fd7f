// Talking to the daemon. Paths are relative, so that the page works behind a proxy.

import { byId, confirmed, element, say } from "./dom.js";
import { withLocalTimes } from "./format.js";

const PATIENCE_MS = 20000;
export const LOST_AFTER_MS = 4000;
/** A command is refused this long after the daemon's last answer before it. */
const COMMAND_LASTS_MS = 6000;

/** The daemon's own clock in its latest status, and the browser's when that came. */
let heard = { daemonS: 0, ms: -Infinity };

export const silentMs = () => performance.now() - heard.ms;

async function request(path, options, failure = "exhaustd does not answer.") {
  try {
    return await fetch(path, { cache: "no-store", ...options });
  } catch {
    throw new Error(failure);
  }
}

async function refusal(response) {
  const answer = await response.json().catch(() => ({}));
  return new Error(withLocalTimes(answer.error ?? `exhaustd answered ${response.status}.`));
}

async function answerTo(path, patienceMs) {
  const response = await request(path, { signal: AbortSignal.timeout(patienceMs) });
  if (!response.ok) throw await refusal(response);
  return response;
}

export const get = async (path, patienceMs = PATIENCE_MS) => (await answerTo(path, patienceMs)).json();

export async function getStatus() {
  const response = await answerTo("api/v1/status", LOST_AFTER_MS);
  const status = await response.json();
  heard = { daemonS: Number(response.headers.get("Exhaustd-Clock")), ms: performance.now() };
  return status;
}

/** It carries a deadline, so a daemon that was held up cannot carry it out after we gave up. */
async function command(route, body, token) {
  // The deadline counts from this press, even in a browser that has been too busy to keep asking.
  await getStatus().catch(getStatus).catch(() => {
    throw new Error("There is no connection, so nothing was changed.");
  });
  const [{ daemonS, ms }, giveUp] = [heard, new AbortController()];
  const watch = setInterval(() => {
    const sinceMs = performance.now() - ms;
    if (sinceMs > PATIENCE_MS || (sinceMs > COMMAND_LASTS_MS && silentMs() > LOST_AFTER_MS)) giveUp.abort();
  }, 250);
  const headers = {
    ...(daemonS && { "Exhaustd-Deadline": daemonS + COMMAND_LASTS_MS / 1000 }),
    ...(token && { Authorization: `Bearer ${token}` }),
  };
  const failure = "exhaustd did not answer. Once it is back, check whether that was done.";
  return request(`api/v1/${route}`, { method: "POST", body: JSON.stringify(body), headers, signal: giveUp.signal }, failure)
    .finally(() => clearInterval(watch));
}

/** Asks for the token if the daemon wants it, and keeps it until the tab is closed. */
export async function post(route, body = {}) {
  for (;;) {
    const token = sessionStorage.getItem("token");
    let response = await command(route, body, token);
    // Too late, so not carried out, and the user is still waiting for it.
    if (response.status === 409) response = await command(route, body, token);
    if (response.ok) return response.json();
    if (response.status !== 401) throw await refusal(response);
    sessionStorage.removeItem("token");
    sessionStorage.setItem("token", await askForToken(token));
  }
}

async function askForToken(refused) {
  byId("token").value = "";
  byId("token-reason").textContent = refused
    ? "That token is wrong."
    : "From another computer, a change needs the token that the daemon's config names.";
  if (!(await confirmed(byId("token-dialog")))) throw new Error("Nothing was changed.");
  return byId("token").value;
}

export const urlOf = (route, query) => `api/v1/${route}?${new URLSearchParams(query)}`;

/** Fetched first, since a file can take a while or be refused, and a link would say neither. */
export async function save(route, query) {
  say("The file is being written.");
  const response = await request(urlOf(route, query));
  if (!response.ok) throw await refusal(response);
  const name = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
  const file = await response.blob().catch(() => {
    throw new Error(`${name} broke off, and was not saved. Try again, or choose a shorter time.`);
  });
  const href = URL.createObjectURL(file);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), PATIENCE_MS);
}
