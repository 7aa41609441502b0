// The whole fleet: its overview, the list of sites, and the totals in the header.

import { chip, fillAlerts, fillConditions } from "./alerts.js";
import { byGravity, bySeverity, health, isBehind, isPortfolio, urgency } from "./urgency.js";
import { amount, byId, count, element, fill, fillList, fillTiles, percent, siteLink, sum } from "./view.js";

const rows = new Map();

const hasOutput = (site) => site.output !== null && !isBehind(site);
const alertsOf = (fleet) => fleet.flatMap((site) => site.alerts).sort(bySeverity);
const conditionsIn = (fleet) => fleet.flatMap((site) => site.conditions).sort(byGravity);

export function showOverview(fleet) {
  const [alerts, conditions] = [alertsOf(fleet), conditionsIn(fleet)];
  const waiting = alerts.filter((alert) => !alert.acknowledged);
  const portfolios = fleet.filter(isPortfolio);
  const troubled = new Set(conditions.map(({ site }) => site)).size;
  fillTiles(byId("fleet-tiles"), [
    ...outputTiles(fleet.filter((site) => !isPortfolio(site) && site.unit !== "m/s")),
    { title: "To acknowledge", value: waiting.length, note: `of ${count(alerts.length, "open alert")}`, tone: waiting[0]?.severity },
    { title: "Sites with conditions", value: troubled, note: `of ${count(fleet.length, "site")}`, tone: conditions[0]?.tone },
  ]);
  byId("portfolio-card").hidden = portfolios.length === 0;
  fillList(byId("portfolios"), portfolios, portfolioCard, portfolios.map(summary));
  fillAlerts(byId("fleet-alerts"), alerts, true);
  fillConditions(byId("fleet-conditions"), conditions, true);
}

// Of the farms alone, as a portfolio's output is theirs again.
function outputTiles(farms) {
  const counted = farms.filter((farm) => farm.unit === "MW" && hasOutput(farm));
  const scale = { unit: "MW", capacity: sum(counted.map((farm) => farm.capacity)) };
  const output = sum(counted.map((farm) => farm.output));
  const total = { title: "Total output" };
  if (counted.length) {
    Object.assign(total, { value: amount(output, scale), note: `${percent(output / scale.capacity)} of ${amount(scale.capacity, scale)}` });
  }
  const [unsized, silent] = [farms.filter((farm) => farm.unit !== "MW"), farms.filter((farm) => farm.unit === "MW" && !hasOutput(farm))];
  const left = [silent.length && `${silent.length} not reporting`, unsized.length && `${unsized.length} without a capacity`];
  const note = left.filter(Boolean).join(", ") || "all are reporting";
  return [total, { title: "Farms in the total", value: `${counted.length} of ${farms.length}`, note, tone: silent.length ? "warn" : "" }];
}

const summary = (site) => [site.name, health(site), hasOutput(site) && site.output, site.capacity, site.members, site.alerts.map(({ id }) => id)];

function portfolioCard(site) {
  const { tone, label } = health(site);
  const output = element("strong", "", hasOutput(site) ? amount(site.output, site) : "–");
  const note = element("small", "", `of ${amount(site.capacity, site)} · ${count(site.members.length, "site")}`);
  const chips = element("span", "chips", element("span", `pill ${tone}`, label), ...site.alerts.map(chip));
  return siteLink(site.name, "portfolio", element("b", "", site.name), output, note, chips);
}

export function showFleet(fleet, chosen) {
  const wanted = byId("search").value.trim().toLowerCase();
  const listed = fleet.filter(
    (site) => site.name.toLowerCase().includes(wanted) && (!byId("attention").checked || urgency(site) > 0),
  );
  const nodes = listed.map((site) => row(site, site.name === chosen));
  fill(byId("sites"), listed.map((site) => site.name), () => nodes);
  byId("home").ariaCurrent = String(chosen === null);
  byId("no-sites").hidden = listed.length > 0 || fleet.length === 0;
  showTotals(fleet);
}

function row(site, isChosen) {
  if (!rows.has(site.name)) rows.set(site.name, Object.assign(siteLink(site.name), { title: site.name }));
  const link = rows.get(site.name);
  link.ariaCurrent = String(isChosen);
  fill(link, summary(site), () => {
    const { tone, label } = health(site);
    return [
      element("span", `dot ${tone}`),
      element("b", "", site.name),
      element("span", "output", hasOutput(site) ? amount(site.output, site) : ""),
      element("small", "", isPortfolio(site) ? `Portfolio · ${label}` : label),
      element("span", "chips", ...site.alerts.map(chip)),
    ];
  });
  return link;
}

function showTotals(fleet) {
  const [alerts, conditions] = [alertsOf(fleet), conditionsIn(fleet)];
  const totals = [
    [count(fleet.length, "site"), ""],
    [count(alerts.length, "open alert"), alerts[0]?.severity],
    [count(conditions.length, "condition"), conditions[0]?.tone],
  ];
  fill(byId("summary"), totals, () => totals.map(([text, tone]) => element("span", tone, text)));
  const waiting = alerts.filter((alert) => !alert.acknowledged).length;
  document.title = waiting ? `(${waiting}) Gustline` : "Gustline";
}
