// Keeps the page up to date, and says so when it cannot.

import { download, forgetToken, get, hasToken, mayWrite, setToken, TokenNeeded } from "./api.js";
import { showFleet, showOverview } from "./fleet.js";
import { loadSite } from "./site.js";
import { dateOf, DAY, setZone, timeOfDay, zone, ZONES } from "./time.js";
import { bySeverity, byUrgency, conditionsOf } from "./urgency.js";
import { byId } from "./view.js";

let fleet = [];
let lastContact = null;
let turn = 0;
let timer;
let issued = null;

const chosen = (part) => new URLSearchParams(location.hash.slice(1)).get(part);

// A large fleet is asked less often, as each answer costs the worker more.
const pauseMs = () => Math.min(Math.max(700, 5 * fleet.length), 10000);

async function loadFleet() {
  const [sites, alerts] = await Promise.all([get("sites"), get("alerts/open")]);
  const byName = new Map(sites.map((site) => [site.name, { ...site, alerts: [], conditions: conditionsOf(site) }]));
  for (const alert of alerts.sort(bySeverity)) byName.get(alert.site)?.alerts.push(alert);
  return [...byName.values()].sort(byUrgency);
}

async function refresh() {
  clearTimeout(timer);
  const myTurn = ++turn;
  try {
    const sites = await loadFleet();
    const site = sites.find(({ name }) => name === chosen("site"));
    const showSite = site && (await loadSite(site, chosen("view")));
    if (myTurn !== turn) return;
    fleet = sites;
    issued = site?.issue_time;
    show(showSite);
  } catch (error) {
    if (myTurn !== turn) return;
    if (error instanceof TokenNeeded) return askForToken();
    console.error(error);
    showLink(false);
  }
  timer = setTimeout(refresh, pauseMs());
}

function show(showSite) {
  const isHome = chosen("site") === null && fleet.length > 0;
  lastContact = Date.now();
  showLink(true);
  byId("sign-in").hidden = true;
  byId("read-only").hidden = mayWrite;
  byId("desk").hidden = false;
  byId("fleet").hidden = !isHome;
  byId("site").hidden = !showSite;
  byId("no-site").hidden = isHome || Boolean(showSite);
  byId("no-site").textContent = fleet.length ? "There is no such site. Choose one from the list." : "No sites yet.";
  showFleet(fleet, chosen("site"));
  if (isHome) showOverview(fleet);
  showSite?.();
}

function showLink(connected) {
  document.body.classList.toggle("disconnected", !connected);
  byId("link").className = `pill ${connected ? "good" : "bad"}`;
  byId("link").textContent = connected ? "Connected" : "Disconnected";
  byId("outage").hidden = connected;
  const age = lastContact ? ` What you see is from ${timeOfDay(lastContact)}.` : "";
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

function offer(id, file) {
  byId(id).addEventListener("click", async (event) => {
    event.preventDefault();
    const [name, path, query] = file();
    byId("download-problem").textContent = "";
    try {
      await download(name, path, { site: chosen("site"), ...query });
    } catch (error) {
      byId("download-problem").textContent = error.message;
    }
  });
}

function tick() {
  byId("clock").textContent = timeOfDay(Date.now());
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(byId("token").value);
  byId("token").value = "";
  refresh();
});
byId("read-only").addEventListener("click", () => {
  forgetToken();
  refresh();
});
offer("download", () => ["forecast.csv", "forecasts/latest"]);
offer("download-bid", () => {
  const day = new Date(Date.parse(dateOf(issued)) + DAY).toISOString().slice(0, 10);
  return [`day-ahead-${day}.csv`, "day-ahead", { day, timezone: zone }];
});
byId("zone").append(...ZONES.map((name) => new Option(name.replaceAll("_", " "), name, false, name === zone)));
byId("zone").addEventListener("change", ({ target }) => {
  localStorage.setItem("zone", target.value);
  setZone(target.value);
  tick();
  refresh();
});
byId("earlier").addEventListener("change", refresh);
for (const id of ["search", "attention"]) byId(id).addEventListener("input", () => showFleet(fleet, chosen("site")));
addEventListener("hashchange", () => {
  byId("download-problem").textContent = "";
  scrollTo(0, 0);
  refresh();
});
addEventListener("outdated", refresh);
// Browsers slow the timers of a hidden tab.
document.addEventListener("visibilitychange", refresh);
setInterval(tick, 1000);
tick();
refresh();
