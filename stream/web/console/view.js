// Elements and wording shared by the views. Text enters the page only as text nodes.

import { zone } from "./time.js";

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

export const addressOf = (site, view) => `#${new URLSearchParams(view ? { site, view } : { site })}`;

export function siteLink(name, className, ...children) {
  return Object.assign(element("a", className, ...children), { href: addressOf(name) });
}

// Rebuilds a node only when `data` has changed, so that selected text and scrolling survive a refresh.
const shown = new WeakMap();
export function fill(node, data, build) {
  const key = JSON.stringify([zone, data]);
  if (shown.get(node) === key) return;
  shown.set(node, key);
  node.replaceChildren(...build());
}

const MOST_LISTED = 30;

// The first of a list that is in order of urgency.
export function fillList(node, items, build, identity = items) {
  fill(node, [identity.slice(0, MOST_LISTED), items.length], () => {
    const more = items.length - MOST_LISTED;
    const note = more > 0 ? [`and ${count(more, "other")}`] : items.length ? [] : ["None"];
    return [...items.slice(0, MOST_LISTED).map(build), ...note.map((text) => element("p", "quiet", text))];
  });
}

export function fillTiles(node, tiles) {
  fill(node, tiles, () =>
    tiles.map(({ title, value, note, tone }) => {
      const parts = [element("small", "", title), element("b", "", value ?? "–"), element("small", "", note ?? "")];
      return element("div", `card ${tone ?? ""}`, ...parts);
    }),
  );
}

export const ARROWS = { up: "▲", down: "▼" };

export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

export const sum = (values) => values.reduce((total, value) => total + value, 0);

export const percent = (share) => `${Math.round(100 * share)}%`;

// A forecast is never certain.
export const chance = (probability) => percent(Math.min(probability, 0.99));

export function figure(value, { capacity }) {
  const digits = capacity >= 100 ? 0 : capacity >= 5 ? 1 : 2;
  return value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

export const amount = (value, scale) => `${figure(value, scale)} ${scale.unit}`;
