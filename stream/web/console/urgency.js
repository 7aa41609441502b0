// What is wrong at a site, and what comes first. A tone is also a class of the style sheet.

const RANKS = { severe: 6, bad: 5, major: 4, warn: 3, minor: 2 };

// Worst first.
const FINDINGS = {
  flat_line: { tone: "bad", label: "Flat line" },
  storm: { tone: "bad", label: "Storm" },
  derated: { tone: "warn", label: "Derated" },
  weather_distrusted: { tone: "warn", label: "Weather distrusted" },
  clock_offset: { tone: "warn", label: "Clock offset" },
  capacity_doubtful: { tone: "warn", label: "Capacity doubtful" },
  weather_unrelated: { tone: "warn", label: "Weather unrelated" },
};
const FALLBACKS = {
  no_power: ["No recent power", "Readings are missing, so the forecast goes by the weather alone."],
  partial_weather: ["Weather incomplete", "The weather does not cover the whole forecast."],
  no_weather: ["No weather", "The forecast goes by the readings alone."],
  no_data: ["No power or weather", "The forecast has nothing recent to go by."],
  new_site: ["New site, generic model", "A generic power curve stands in until the site is trained."],
};
const CODES = Object.keys(FINDINGS);
const names = new Intl.Collator(undefined, { numeric: true });

export const isPortfolio = (site) => Array.isArray(site.members);
export const isBehind = (site) => site.health === "stopped" || site.health === "stale";
export const sizeOf = (alert) => Math.abs(alert.measured?.magnitude ?? alert.ramp.magnitude.q50);

// All but its alerts, worst first.
export function conditionsOf(site) {
  const found = (site.findings ?? []).map(({ code, text, first }) => {
    const order = code in FINDINGS ? CODES.indexOf(code) : CODES.length;
    return { tone: "warn", label: code, ...FINDINGS[code], text, since: first, order };
  });
  if (site.health === "stopped") found.push({ tone: "bad", label: "Stopped", text: site.problem ?? "", order: -1 });
  if (site.health === "stale") {
    found.push({ tone: "bad", label: "Stale", text: "The next forecast is overdue.", since: site.issue_time, order: -1 });
  }
  if (site.weather_problem) {
    found.push({ tone: "warn", label: "No new weather", text: `From ${site.weather_problem}`, order: CODES.length });
  }
  if (site.issue_time && site.mode && site.mode !== "normal") {
    const [label, text] = FALLBACKS[site.mode] ?? [site.mode, ""];
    found.push({ tone: "warn", label, text, order: CODES.indexOf("derated") + 0.5 });
  }
  return found.map((one) => ({ ...one, site: site.name })).sort(byGravity);
}

export const byGravity = (a, b) => RANKS[b.tone] - RANKS[a.tone] || a.order - b.order;

export function bySeverity(a, b) {
  const weight = (alert) => sizeOf(alert) * (alert.measured ? 1 : alert.ramp.probability);
  const isNew = (alert) => Number(!alert.acknowledged);
  return RANKS[b.severity] - RANKS[a.severity] || isNew(b) - isNew(a) || weight(b) - weight(a);
}

// The one thing to say of a site. It is never "Normal" beside a big ramp.
export function health(site) {
  const [alert] = site.alerts;
  const [condition] = site.conditions;
  if (condition?.tone === "bad") return condition;
  if (alert && alert.severity !== "minor") {
    const ramp = `${alert.severity === "severe" ? "Severe" : "Major"} ${alert.ramp.direction === "up" ? "rise" : "fall"}`;
    return { tone: alert.severity, label: `${ramp} ${alert.measured ? "under way" : "expected"}` };
  }
  if (condition) return condition;
  if (site.health === "waiting") return { tone: "idle", label: "No forecast yet" };
  if (site.health === "catching_up") return { tone: "info", label: "Past data" };
  return { tone: "good", label: "Normal" };
}

export const urgency = (site) => Math.max(RANKS[site.alerts[0]?.severity] ?? 0, RANKS[site.conditions[0]?.tone] ?? 0);

export const byUrgency = (a, b) =>
  isPortfolio(b) - isPortfolio(a) || urgency(b) - urgency(a) || names.compare(a.name, b.name);
