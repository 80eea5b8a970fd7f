// Talking to the daemon. Paths are relative, so that the page works behind a proxy.

import { byId, confirmed, element, say } from "./dom.js";

const PATIENCE_MS = 20000;

async function request(path, options) {
  try {
    return await fetch(path, { cache: "no-store", ...options });
  } catch {
    throw new Error("exhaustd does not answer.");
  }
}

async function refusal(response) {
  const answer = await response.json().catch(() => ({}));
  return new Error(answer.error ?? `exhaustd answered ${response.status}.`);
}

export async function get(path, patienceMs = PATIENCE_MS) {
  const response = await request(path, { signal: AbortSignal.timeout(patienceMs) });
  if (!response.ok) throw await refusal(response);
  return response.json();
}

/** Asks for the token if the daemon wants it, and keeps it until the tab is closed. */
export async function post(route, body = {}) {
  for (;;) {
    const token = sessionStorage.getItem("token");
    const response = await request(`api/v1/${route}`, {
      method: "POST",
      body: JSON.stringify(body),
      headers: token ? { Authorization: `Bearer ${token}` } : {},
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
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

/** Fetched first, since a report can take a while or be refused, and a link would say neither. */
export async function saveReport(query) {
  say("The report is being written.");
  const response = await request(urlOf("report", query));
  if (!response.ok) throw await refusal(response);
  const name = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), PATIENCE_MS);
}
