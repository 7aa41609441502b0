// Requests to the service. A token never enters a URL.

const PATIENCE_MS = 8000;
const REMEMBERED_MS = 10000;

export class TokenNeeded extends Error {}
export class Refused extends Error {}

export let mayWrite = true;

const token = () => sessionStorage.getItem("token") ?? localStorage.getItem("token");

export const hasToken = () => token() !== null;

// A header cannot carry other characters, and no token has them.
export const setToken = (text) => sessionStorage.setItem("token", text.trim().replace(/[^!-~]/g, "?"));

export function forgetToken() {
  for (const storage of [sessionStorage, localStorage]) storage.removeItem("token");
}

// Null if there is no such thing.
export async function request(path, query = {}, method = "GET") {
  const sent = token();
  const response = await fetch(`api/${path}?${new URLSearchParams(query)}`, {
    method,
    headers: sent === null ? {} : { Authorization: `Bearer ${sent}` },
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (response.status === 401) throw new TokenNeeded();
  if (response.status === 404 || response.status === 410) return null;
  if (!response.ok) throw new Refused((await response.json()).detail);
  if (path === "sites" && sent === token()) {
    mayWrite = response.headers.get("gustline-access") !== "read";
    // A wall screen must come back by itself after a restart. A token that writes stays in its tab.
    if (!mayWrite) localStorage.setItem("token", sent);
  }
  return response;
}

export async function get(path, query) {
  return (await request(path, query))?.json() ?? null;
}

// A list from the record. That costs the worker more, so it is asked for again only now and then.
const answers = new Map();
export async function recall(path, query, version) {
  for (const [key, { time }] of answers) if (Date.now() - time > REMEMBERED_MS) answers.delete(key);
  const key = JSON.stringify([path, query, version]);
  if (!answers.has(key)) answers.set(key, { rows: (await get(path, query)) ?? [], time: Date.now() });
  return answers.get(key).rows;
}

// Fetched rather than linked, as a link cannot carry the token.
export async function download(name, path, query) {
  const response = await request(path, { ...query, format: "csv" });
  if (!response) throw new Refused("There is no forecast for that.");
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(await response.blob()), download: name });
  link.click();
  URL.revokeObjectURL(link.href);
}
