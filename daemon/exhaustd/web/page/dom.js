// Building the page's elements. A string is always text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

export const note = (words, tag = "p") => element(tag, { className: "note" }, words);

/** Text that is set again loses its selection, and a screen reader says it again. */
export function setText(target, words) {
  if (target.textContent !== words) target.textContent = words;
}

const drawnFrom = new WeakMap();

/** For what holds no controls. It is rebuilt when the data changes. */
export function fill(parent, items, build) {
  const key = JSON.stringify(items);
  if (drawnFrom.get(parent) !== key) {
    drawnFrom.set(parent, key);
    parent.replaceChildren(...items.map(build));
  }
}

const rowsOf = new WeakMap();

/**
 * For rows with controls, which must not be replaced under a finger or lose the focus.
 * `build` gives a row and the function that brings it up to date.
 */
export function keepRows(parent, items, keyOf, build) {
  const before = rowsOf.get(parent) ?? new Map();
  const rows = new Map(items.map((item) => [keyOf(item), before.get(keyOf(item)) ?? build(item)]));
  rowsOf.set(parent, rows);
  for (const [key, [row]] of before) if (!rows.has(key)) row.remove();
  items.forEach((item, n) => {
    const [row, update] = rows.get(keyOf(item));
    if (parent.children[n] !== row) parent.insertBefore(row, parent.children[n] ?? null);
    update(item);
  });
}

/** Each is a name, a value and perhaps a warning. */
export function fillFigures(list, figures) {
  fill(list, figures, ([name, value, warning]) =>
    element("div", {},
      element("dt", {}, name),
      element("dd", {}, value),
      warning && element("dd", { className: "note doubt" }, warning)));
}

export function setBadge(badge, tone, words) {
  for (const each of ["good", "warn", "bad"]) badge.classList.toggle(each, each === tone);
  setText(badge, words);
}

/** If the focus is in what goes, it moves to the card around it. */
export function setShown(target, isShown) {
  if (!isShown && target.contains(document.activeElement)) target.closest(".card").focus({ preventScroll: true });
  target.hidden = !isShown;
}

const MESSAGE_LASTS_MS = 8000;
let messageTimer;

export function say(words) {
  // An open dialog covers all that is outside it.
  const place = [...document.querySelectorAll("dialog[open]")].at(-1) ?? document.body;
  if (byId("message").parentNode !== place) place.append(byId("message"));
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

/** Not `disabled`, which would throw the focus away. */
export const setEnabled = (button, isEnabled) => button.setAttribute("aria-disabled", !isEnabled);

/** Runs a button's action once at a time, and says why if it fails. */
async function pressing(button, action) {
  if (button.matches("[aria-disabled=true], [aria-busy=true]")) return;
  button.setAttribute("aria-busy", true);
  try {
    await action();
  } catch (error) {
    say(error.message);
  } finally {
    button.removeAttribute("aria-busy");
  }
}

/** The second click of a double-click does nothing, since another button may be there by then. */
export function onPress(button, action) {
  button.addEventListener("click", (event) => event.detail < 2 && pressing(button, action));
  return button;
}

export function onSubmit(form, action) {
  const button = form.querySelector("button:not([type=button])");
  button.addEventListener("click", (event) => event.detail > 1 && event.preventDefault());
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    pressing(button, () => action(Object.fromEntries(new FormData(form))));
  });
}
