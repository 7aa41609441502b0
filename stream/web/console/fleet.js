// The list of sites, and the totals in the header.

import { amount, ARROWS, byId, chance, element, fill, hasFault, health } from "./view.js";

const SEVERITIES = ["minor", "major", "severe"];
const names = new Intl.Collator(undefined, { numeric: true });
const rows = new Map();

function urgency(site) {
  const worst = Math.max(-1, ...site.alerts.map((alert) => SEVERITIES.indexOf(alert.severity)));
  return 2 * (worst + 1) + hasFault(site);
}

export const byUrgency = (a, b) => urgency(b) - urgency(a) || names.compare(a.name, b.name);

export function showFleet(fleet, chosen) {
  const wanted = byId("search").value.trim().toLowerCase();
  const listed = fleet.filter(
    (site) => site.name.toLowerCase().includes(wanted) && (!byId("attention").checked || urgency(site) > 0),
  );
  const nodes = listed.map((site) => row(site, site.name === chosen));
  fill(byId("sites"), listed.map((site) => site.name), () => nodes);
  byId("no-sites").hidden = listed.length > 0 || fleet.length === 0;
  showTotals(fleet);
}

function row(site, isChosen) {
  if (!rows.has(site.name)) {
    const link = element("a");
    link.href = `#${new URLSearchParams({ site: site.name })}`;
    link.title = site.name;
    rows.set(site.name, link);
  }
  const link = rows.get(site.name);
  const { tone, label } = health(site);
  const output = site.measured === null || hasFault(site) ? "" : `${amount(site.measured, site)} · `;
  const ramps = site.alerts.map(({ ramp }) => [ramp.direction, `${ARROWS[ramp.direction]} ${chance(ramp.probability)}`]);
  link.ariaCurrent = String(isChosen);
  fill(link, [tone, label, output, ramps], () => [
    element("span", `dot ${tone}`),
    element("b", "", site.name),
    element("small", "", output + label),
    element("span", "", ...ramps.map(([way, text]) => element("span", `pill ${way}`, text))),
  ]);
  return link;
}

function showTotals(fleet) {
  const alerts = fleet.reduce((sum, site) => sum + site.alerts.length, 0);
  const faults = fleet.filter(hasFault).length;
  const total = (count, noun, tone) =>
    element("span", count ? tone : "", element("b", "", count.toLocaleString("en")), ` ${noun}${count === 1 ? "" : "s"}`);
  fill(byId("summary"), [fleet.length, alerts, faults], () => [
    total(fleet.length, "site", ""),
    total(alerts, "open alert", "up"),
    total(faults, "fault", "bad"),
  ]);
  document.title = alerts ? `(${alerts}) Gustline` : "Gustline";
}
