// One site: its heading, and whichever of its views is chosen.

import { get, Refused } from "./api.js";
import * as moved from "./moved.js";
import * as now from "./now.js";
import { dateAndTime, zoneName } from "./time.js";
import { health, isBehind } from "./urgency.js";
import { addressOf, byId } from "./view.js";
import * as week from "./week.js";

const VIEWS = { now, week, moved };

// Gives a function that shows it.
export async function loadSite(site, wanted) {
  const view = Object.hasOwn(VIEWS, wanted) ? wanted : "now";
  let [forecast, details, problem] = [null, {}, ""];
  try {
    forecast = await get("forecasts/latest", { site: site.name });
    if (forecast) details = await VIEWS[view].load(site, forecast);
  } catch (error) {
    // One site's damaged archive must not hide the others.
    if (!(error instanceof Refused)) throw error;
    problem = error.message;
  }
  return () => {
    showHeading(site, forecast, view, problem);
    VIEWS[view].show(site, forecast, details);
  };
}

function showHeading(site, forecast, view, problem) {
  const { tone, label } = health(site);
  byId("site").classList.toggle("stale", isBehind(site));
  byId("name").textContent = site.name;
  byId("health").className = `pill ${tone}`;
  byId("health").textContent = label;
  byId("problem").textContent = site.problem ?? problem;
  byId("issued").textContent = forecast
    ? `Issued ${dateAndTime(forecast.issue_time)} ${zoneName(forecast.issue_time)} · model ${forecast.model_version}`
    : "";
  for (const name of Object.keys(VIEWS)) {
    byId(name).hidden = name !== view;
    Object.assign(byId(`${name}-tab`), { href: addressOf(site.name, name), ariaCurrent: String(name === view) });
  }
}
