// One site: its figures, ramp risk table and alerts.

import { drawFan, drawScenarios } from "./charts.js";
import { amount, ARROWS, byId, chance, dateAndTime, element, figure, fill, health, percent, span } from "./view.js";

export function showSite(site, { forecast, outlook, history, scores, problem }) {
  const { tone, label } = health(site);
  byId("site").classList.toggle("stale", tone === "bad");
  byId("name").textContent = site.name;
  byId("health").className = `pill ${tone}`;
  byId("health").textContent = label;
  byId("problem").textContent = site.problem ?? problem ?? "";
  byId("issued").textContent = forecast
    ? `Issued ${dateAndTime(forecast.issue_time)} UTC · model ${forecast.model_version}`
    : "";
  byId("download").hidden = !forecast;
  byId("fan-note").textContent = forecast ? `${forecast.unit}, times in UTC` : "none yet";
  byId("scenario-note").textContent = outlook ? `${outlook.scenarios.length} possible paths` : "none";
  byId("risk-note").textContent = outlook?.risk.length ? `in the next ${outlook.risk[0].window_h} h` : "none";

  const figures = tiles(site, forecast, scores);
  fill(byId("tiles"), figures, () => figures.map(tile));
  fill(byId("risk"), outlook?.id ?? null, () => (outlook ? riskTable(outlook.risk, site) : []));
  showAlerts(site, history);
  drawFan(byId("fan"), forecast, site.alerts);
  drawScenarios(byId("scenarios"), forecast, outlook);
}

function tile({ title, value, note, tone }) {
  const parts = [element("small", "", title), element("b", "", value ?? "–"), element("small", "", note ?? "")];
  return element("div", `card ${tone ?? ""}`, ...parts);
}

function tiles(site, forecast, scores) {
  const measured = forecast?.recent.at(-1) ?? null;
  const output = { title: site.unit === "m/s" ? "Wind speed" : "Output" };
  if (measured !== null) {
    output.value = amount(measured, site);
    if (site.unit !== "m/s") output.note = `${percent(measured / site.capacity)} of ${amount(site.capacity, site)}`;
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
  if (health(site).tone === "bad") return { title, value: age(last), note, tone: "bad" };
  return site.mode in faults ? { title, value: faults[site.mode], note, tone: "warn" } : { title, value: "OK", note };
}

const age = (time) => `${span(Math.max(0, Date.now() - Date.parse(time)) / 1000)} old`;

function riskTable(risk, site) {
  const distinct = (field) => [...new Set(risk.map((entry) => entry[field]))].sort((a, b) => a - b);
  const durations = distinct("duration_h");
  const columns = ["up", "down"].flatMap((direction) => durations.map((hours) => ({ direction, hours })));
  const ways = ["up", "down"].map((way) => {
    const heading = element("th", way, `${ARROWS[way]} ${way === "up" ? "Rise" : "Fall"} within`);
    heading.colSpan = durations.length;
    return heading;
  });
  const cell = (threshold, { direction, hours }) => {
    const entry = risk.find((r) => r.threshold === threshold && r.direction === direction && r.duration_h === hours);
    const heat = entry?.probability ?? 0;
    const node = element("td", `${direction} ${heat < 0.05 ? "faint" : ""}`, entry ? chance(heat) : "–");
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

function showAlerts(site, history) {
  const ended = history.filter(({ status }) => status === "closed" || status === "cancelled").reverse();
  for (const [id, alerts] of [["open", site.alerts], ["history", ended]]) {
    fill(byId(id), alerts.map((alert) => alert.id), () =>
      alerts.length ? alerts.map(alertCard) : [element("p", "quiet", "None")],
    );
  }
}

function alertCard(alert) {
  const { direction, magnitude, probability } = alert.ramp;
  const size = amount(Math.abs(alert.measured?.magnitude ?? magnitude.q50), alert);
  const isOpen = alert.status === "raised" || alert.status === "updated";
  const state = isOpen
    ? element("span", "pill", `${alert.severity} · ${alert.measured ? "under way" : chance(probability)}`)
    : element("small", "", `${alert.status} ${dateAndTime(alert.issue_time).slice(5)}`);
  const head = element("div", "head", element("b", "", `${ARROWS[direction]} ${size}`), state);
  return element("div", `alert ${isOpen || alert.measured ? direction : "idle"}`, head, element("p", "", alert.text));
}
