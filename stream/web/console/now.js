// A site as it is now: its figures, forecast, ramp risk and alerts.

import { fillAlerts, fillConditions } from "./alerts.js";
import { get, recall } from "./api.js";
import { drawFan, drawScenarios } from "./charts.js";
import { dateAndTime, DAY, iso, span, zone } from "./time.js";
import { isBehind, isPortfolio } from "./urgency.js";
import { amount, ARROWS, byId, chance, count, element, figure, fill, fillTiles, percent } from "./view.js";

export async function load({ name: site, alerts }, forecast) {
  const before = (days) => ({ site, since: iso(Date.parse(forecast.issue_time) - days * DAY) });
  const [outlook, scores, history, steps] = await Promise.all([
    get("ramps/latest", { site }),
    get("scores", { site }),
    recall("alerts", before(7), alerts.map(({ id }) => id)),
    recall("measurements", before(1)),
  ]);
  return { outlook, scores, history, steps };
}

export function show(site, forecast, { outlook, scores, history = [], steps = [] }) {
  byId("downloads").hidden = !forecast;
  byId("fan-note").textContent = forecast ? `${forecast.unit}, ${zone}` : "none yet";
  byId("scenario-note").textContent = outlook ? `${outlook.scenarios.length} possible paths` : "none";
  byId("risk-note").textContent = outlook?.risk.length ? `in the next ${outlook.risk[0].window_h} h` : "none";
  fillTiles(byId("tiles"), tiles(site, forecast, scores ?? []));
  fill(byId("risk"), outlook?.id ?? null, () => (outlook ? riskTable(outlook.risk, site) : []));
  fillAlerts(byId("open"), site.alerts);
  fillAlerts(byId("history"), history.filter(({ status }) => status === "closed" || status === "cancelled").reverse());
  byId("condition-part").hidden = site.conditions.length === 0;
  fillConditions(byId("conditions"), site.conditions);
  const measured = forecast && asMeasured(site, forecast, steps);
  drawFan(byId("fan"), forecast, measured, site.alerts);
  drawScenarios(byId("scenarios"), forecast, measured, outlook);
}

// A forecast's own recent steps are scaled for outages, so they only fill in for what the record lacks.
function asMeasured(site, { recent, issue_time, step_s }, steps) {
  const known = new Map(steps.map(({ time, power }) => [Date.parse(time), power]));
  known.set(Date.parse(site.issue_time), site.output);
  return recent.map((value, index) => known.get(Date.parse(issue_time) + (index + 1 - recent.length) * step_s * 1000) ?? value);
}

function tiles(site, forecast, scores) {
  const output = { title: site.unit === "m/s" ? "Wind speed" : "Output" };
  if (site.output !== null) {
    output.value = amount(site.output, site);
    if (site.unit !== "m/s") output.note = `${percent(site.output / site.capacity)} of ${amount(site.capacity, site)}`;
  }
  const ahead = { title: "In 1 h" };
  const quantiles = forecast?.quantiles[3600 / forecast.step_s - 1];
  if (quantiles) {
    ahead.value = amount(quantiles[49], site);
    ahead.note = `${figure(quantiles[9], site)} to ${figure(quantiles[89], site)} (80%)`;
  }
  const skill = { title: "80% band held" };
  if (scores.length) {
    skill.value = percent(scores[0].coverage);
    skill.note = `lately, ${scores[0].lead_h} h ahead`;
  }
  if (isPortfolio(site)) return [output, ahead, { title: "Portfolio", value: count(site.members.length, "site") }, skill];
  return [
    output,
    ahead,
    feed("SCADA feed", site, site.last_reading, { no_power: "Missing", no_data: "Missing" }),
    feed("Weather feed", site, site.last_weather, { no_weather: "Missing", no_data: "Missing", partial_weather: "Partial" }),
    skill,
  ];
}

function feed(title, site, last, faults) {
  if (last === null) return { title, value: "None", note: "nothing received", tone: "idle" };
  const note = dateAndTime(last);
  if (isBehind(site)) return { title, value: age(last), note, tone: "bad" };
  return site.mode in faults ? { title, value: faults[site.mode], note, tone: "warn" } : { title, value: "OK", note };
}

const age = (time) => `${span(Math.max(0, Date.now() - Date.parse(time)) / 1000)} old`;

function riskTable(risk, site) {
  const distinct = (field) => [...new Set(risk.map((entry) => entry[field]))].sort((a, b) => a - b);
  const durations = distinct("duration_h");
  const columns = ["up", "down"].flatMap((direction) => durations.map((hours) => ({ direction, hours })));
  const ways = ["up", "down"].map((way) => {
    const heading = element("th", "", `${ARROWS[way]} ${way === "up" ? "Rise" : "Fall"} within`);
    heading.colSpan = durations.length;
    return heading;
  });
  const severity = (threshold) => (threshold >= 0.5 ? "severe" : threshold >= 0.3 ? "major" : "minor");
  const cell = (threshold, { direction, hours }) => {
    const entry = risk.find((r) => r.threshold === threshold && r.direction === direction && r.duration_h === hours);
    const heat = entry?.probability ?? 0;
    const node = element("td", `${severity(threshold)} ${heat < 0.05 ? "faint" : ""}`, entry ? chance(heat) : "–");
    node.style.setProperty("--heat", percent(0.55 * heat));
    return node;
  };
  const line = (threshold) => {
    const size = element("th", "", `≥ ${amount(threshold * site.capacity, site)}`, element("small", "", percent(threshold)));
    return element("tr", "", size, ...columns.map((column) => cell(threshold, column)));
  };
  const head = [ways, columns.map(({ hours }) => element("th", "", span(3600 * hours)))];
  return [
    element("thead", "", ...head.map((cells) => element("tr", "", element("th"), ...cells))),
    element("tbody", "", ...distinct("threshold").map(line)),
  ];
}
