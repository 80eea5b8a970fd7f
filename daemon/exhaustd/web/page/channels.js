// Which fields are charted. The choice is this browser's own, and is kept for each daemon's name.

import { byId, element, keepRows, note, setText } from "./dom.js";

const MOST_CHARTED = 24;
const MOST_LISTED = 100;

let now;

const offered = () => now.setup.shown_fields.filter((field) => field.charted);
const storageKey = () => `charted ${now.status.name}`;

function savedNames() {
  try {
    const names = JSON.parse(localStorage.getItem(storageKey()));
    return Array.isArray(names) ? names : null;
  } catch {
    return null;
  }
}

/** In the daemon's order. If nothing that was chosen is left in its config, the usual ones. */
export function chartedFields(latest) {
  now = latest;
  const [names, fields] = [savedNames() ?? [], offered()];
  const chosen = fields.filter((field) => names.includes(field.name));
  return (chosen.length ? chosen : fields.filter((field) => field.usual)).slice(0, MOST_CHARTED);
}

export function startChannels(onChange) {
  let pinned = [];

  function choose(names) {
    if (names) localStorage.setItem(storageKey(), JSON.stringify(names));
    else localStorage.removeItem(storageKey());
    list();
    onChange();
  }

  const chosenNames = () => chartedFields(now).map((field) => field.name);

  function row({ name, label, unit }) {
    const tick = element("input", { type: "checkbox" });
    tick.addEventListener("change", () => {
      const names = tick.checked ? [...chosenNames(), name] : chosenNames().filter((each) => each !== name);
      if (names.length && names.length <= MOST_CHARTED) return choose(names);
      tick.checked = !tick.checked;
      setText(byId("channels-note"), names.length ? `${MOST_CHARTED} can be charted at once. Take one off first.` : "Choose another before taking the last one off.");
    });
    const made = element("li", {}, element("label", {}, tick, element("span", {}, label), note(unit, "span"), note(name, "code")));
    return [made, (field) => (tick.checked = field.isChosen)];
  }

  function list() {
    const [words, names] = [byId("channel-search").value.normalize("NFKC").toLowerCase().split(/\s+/), chosenNames()];
    const found = offered()
      .filter(({ name, label, unit }) => words.every((word) => `${name} ${label} ${unit}`.normalize("NFKC").toLowerCase().includes(word)))
      .sort((a, b) => pinned.includes(b.name) - pinned.includes(a.name));
    const rows = found.slice(0, MOST_LISTED).map((field) => ({ ...field, isChosen: names.includes(field.name) }));
    keepRows(byId("channel-list"), rows, (field) => field.name, row);
    const rest = found.length > MOST_LISTED ? ` Search to see the other ${found.length - MOST_LISTED}.` : "";
    setText(byId("channels-note"), `${names.length} of ${offered().length} are charted.${found.length ? rest : " None has that name."}`);
  }

  byId("choose-channels").addEventListener("click", () => {
    if (!now) return;
    // Those that are charted come first, and no row moves when it is ticked.
    [pinned, byId("channel-search").value] = [chosenNames(), ""];
    list();
    byId("channels-dialog").showModal();
  });
  byId("channel-search").addEventListener("input", list);
  byId("channel-search").addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  byId("usual-channels").addEventListener("click", () => choose(null));
}
