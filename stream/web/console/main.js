// Keeps the page up to date, and says so when it cannot.

import { get, hasToken, Refused, request, setToken, TokenNeeded } from "./api.js";
import { byUrgency, showFleet } from "./fleet.js";
import { showSite } from "./site.js";
import { byId, timeOfDay } from "./view.js";

let fleet = [];
let lastContact = null;
let turn = 0;
let timer;

const chosenName = () => new URLSearchParams(location.hash.slice(1)).get("site");

// A large fleet is asked less often, as each answer costs the worker more.
const pauseMs = () => Math.min(Math.max(700, 5 * fleet.length), 10000);

async function loadFleet() {
  const [sites, alerts] = await Promise.all([get("sites"), get("alerts/open")]);
  const byName = new Map(sites.map((site) => [site.name, { ...site, alerts: [] }]));
  for (const alert of alerts) byName.get(alert.site)?.alerts.push(alert);
  return [...byName.values()].sort(byUrgency);
}

async function loadSite(site) {
  const paths = ["forecasts/latest", "ramps/latest", "alerts", "scores"];
  try {
    const [forecast, outlook, history, scores] = await Promise.all(paths.map((path) => get(path, { site })));
    return { forecast, outlook, history: history ?? [], scores: scores ?? [] };
  } catch (error) {
    // One site's damaged archive must not hide the others.
    if (error instanceof Refused) return { forecast: null, outlook: null, history: [], scores: [], problem: error.message };
    throw error;
  }
}

async function refresh() {
  clearTimeout(timer);
  const myTurn = ++turn;
  try {
    const sites = await loadFleet();
    if (chosenName() === null && sites.length) {
      history.replaceState(null, "", `#${new URLSearchParams({ site: sites[0].name })}`);
    }
    const site = sites.find(({ name }) => name === chosenName());
    const details = site && (await loadSite(site.name));
    if (myTurn !== turn) return;
    fleet = sites;
    show(site, details);
  } catch (error) {
    if (myTurn !== turn) return;
    if (error instanceof TokenNeeded) return askForToken();
    console.error(error);
    showLink(false);
  }
  timer = setTimeout(refresh, pauseMs());
}

function show(site, details) {
  lastContact = Date.now();
  showLink(true);
  byId("sign-in").hidden = true;
  byId("desk").hidden = false;
  byId("site").hidden = !site;
  byId("no-site").hidden = Boolean(site);
  byId("no-site").textContent = fleet.length ? "There is no such site. Choose one from the list." : "No sites yet.";
  showFleet(fleet, chosenName());
  if (site) showSite(site, details);
}

function showLink(connected) {
  document.body.classList.toggle("disconnected", !connected);
  byId("link").className = `pill ${connected ? "good" : "bad"}`;
  byId("link").textContent = connected ? "Connected" : "Disconnected";
  byId("outage").hidden = connected;
  const age = lastContact ? ` What you see is from ${timeOfDay(lastContact)} UTC.` : "";
  byId("outage").textContent = `No data from the service.${age} Trying again.`;
}

function askForToken() {
  showLink(true);
  byId("link").className = "pill idle";
  byId("link").textContent = "Locked";
  byId("desk").hidden = true;
  byId("sign-in").hidden = false;
  byId("sign-in-problem").textContent = hasToken() ? "That token was refused." : "";
  byId("token").focus();
}

// Fetched rather than linked, as a link cannot carry the token.
async function download(event) {
  event.preventDefault();
  const response = await request("forecasts/latest", { site: chosenName(), format: "csv" });
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await response.blob());
  link.download = "forecast.csv";
  link.click();
  URL.revokeObjectURL(link.href);
}

function tick() {
  byId("clock").textContent = `${timeOfDay(Date.now())} UTC`;
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(byId("token").value);
  byId("token").value = "";
  refresh();
});
byId("download").addEventListener("click", download);
for (const id of ["search", "attention"]) byId(id).addEventListener("input", () => showFleet(fleet, chosenName()));
addEventListener("hashchange", refresh);
// Browsers slow the timers of a hidden tab.
document.addEventListener("visibilitychange", refresh);
setInterval(tick, 1000);
tick();
refresh();
