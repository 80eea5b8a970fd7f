// Building the page's elements. A string is always text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

const drawnFrom = new WeakMap();

/** Rebuilds only when the data changes, so that a button is not replaced under a finger. */
export function fill(parent, items, build) {
  const key = JSON.stringify(items);
  if (drawnFrom.get(parent) !== key) {
    drawnFrom.set(parent, key);
    parent.replaceChildren(...items.map(build));
  }
}

export function fillFigures(list, pairs) {
  fill(list, pairs, ([name, value]) =>
    element("div", {}, element("dt", {}, name), element("dd", {}, value)));
}

export function setBadge(badge, tone, words) {
  for (const each of ["good", "warn", "bad"]) badge.classList.toggle(each, each === tone);
  badge.textContent = words;
}

const MESSAGE_LASTS_MS = 8000;
let messageTimer;

export function say(words) {
  Object.assign(byId("message"), { textContent: words, hidden: false });
  clearTimeout(messageTimer);
  messageTimer = setTimeout(() => (byId("message").hidden = true), MESSAGE_LASTS_MS);
}

/** Whether the user answered yes. */
export function confirmed(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true }));
}

/** Runs a button's action once at a time, and says why if it fails. */
export async function pressing(button, action) {
  button.disabled = true;
  try {
    await action();
  } catch (error) {
    say(error.message);
  } finally {
    button.disabled = false;
  }
}

export function onPress(button, action) {
  button.addEventListener("click", () => pressing(button, action));
  return button;
}
