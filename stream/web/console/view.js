// Elements and wording shared by the views. Text enters the page only as text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

// Rebuilds a node only when `data` has changed, so that selected text and scrolling survive a refresh.
const shown = new WeakMap();
export function fill(node, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(node) === key) return;
  shown.set(node, key);
  node.replaceChildren(...build());
}

export const ARROWS = { up: "▲", down: "▼" };

const FALLBACKS = {
  no_power: "No recent power",
  partial_weather: "Weather incomplete",
  no_weather: "No weather",
  no_data: "No power or weather",
  new_site: "New site, generic model",
};

export function health(site) {
  const fallback = FALLBACKS[site.mode] ?? site.mode;
  if (site.health === "stopped") return { tone: "bad", label: "Stopped" };
  if (site.health === "waiting") return { tone: "idle", label: "No forecast yet" };
  if (site.health === "stale") return { tone: "bad", label: "Stale" };
  if (site.mode !== "normal") return { tone: "warn", label: fallback };
  if (site.health === "catching_up") return { tone: "info", label: "Past data" };
  return { tone: "good", label: "Normal" };
}

export const hasFault = (site) => ["bad", "warn"].includes(health(site).tone);

export const percent = (share) => `${Math.round(100 * share)}%`;

// A forecast is never certain.
export const chance = (probability) => percent(Math.min(probability, 0.99));

export function figure(value, { capacity }) {
  return value.toFixed(capacity >= 100 ? 0 : capacity >= 5 ? 1 : 2);
}

export const amount = (value, scale) => `${figure(value, scale)} ${scale.unit}`;

export function span(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 3600) return `${Math.round(seconds / 60)} min`;
  if (seconds < 72 * 3600) return `${+(seconds / 3600).toFixed(1)} h`;
  return `${Math.round(seconds / 86400)} days`;
}

export const timeOfDay = (time) => new Date(time).toISOString().slice(11, 19);

export const dateAndTime = (time) => new Date(time).toISOString().slice(0, 16).replace("T", " ");
