// Requests to the service. The token stays in this tab, and never enters a URL.

const PATIENCE_MS = 8000;

export class TokenNeeded extends Error {}
export class Refused extends Error {}

export const hasToken = () => sessionStorage.getItem("token") !== null;

// A header cannot carry other characters, and no token has them.
export const setToken = (token) => sessionStorage.setItem("token", token.trim().replace(/[^!-~]/g, "?"));

// Null if there is no such thing.
export async function request(path, query = {}) {
  const response = await fetch(`api/${path}?${new URLSearchParams(query)}`, {
    headers: hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem("token")}` } : {},
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (response.status === 401) throw new TokenNeeded();
  if (response.status === 404) return null;
  if (!response.ok) throw new Refused((await response.json()).detail);
  return response;
}

export async function get(path, query) {
  return (await request(path, query))?.json() ?? null;
}
