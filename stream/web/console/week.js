// The past week: what was forecast a day and an hour ahead, against what happened.

import { recall, Refused } from "./api.js";
import { band, draw, line, stamp } from "./plot.js";
import { dateOf, DAY, iso, span, zone } from "./time.js";
import { amount, byId, count, percent, sum } from "./view.js";

export async function load({ name: site }, { issue_time, step_s, point }) {
  const end = Date.parse(issue_time);
  const period = { site, since: iso(end - 7 * DAY), until: iso(end + 1000) };
  const atLead = async (seconds) => {
    const lead = Math.min(seconds, point.length * step_s);
    return { how: `${span(lead)} ahead`, rows: await recall("forecasts/at-lead", { ...period, lead: `${lead}s` }) };
  };
  const atGate = async () => {
    try {
      const days = await recall("day-ahead", { site, day: dateOf(end - 7 * DAY), days: 8, timezone: zone }, issue_time);
      return { how: "as known at 12:00 the day before", rows: days };
    } catch (error) {
      if (error instanceof Refused) return { rows: [] };
      throw error;
    }
  };
  // A horizon that falls short of a whole day from the gate still has a day's lead.
  const gated = point.length * step_s >= 36 * 3600 ? await atGate() : { rows: [] };
  const [day, hour, steps] = await Promise.all([gated.rows.length ? gated : atLead(24 * 3600), atLead(3600), recall("measurements", period)]);
  return { day, hour, steps };
}

export function show(site, forecast, { day, hour, steps = [] }) {
  const measured = steps.map(({ time, power }) => ({ valid_time: time, power }));
  for (const [id, { how, rows } = { rows: [] }] of [["day-ahead", day], ["hour-ahead", hour]]) {
    byId(`${id}-note`).textContent = rows.length ? `${how} · ${site.unit} · ${errors(site, rows, measured)}` : "none recorded yet";
    draw(byId(id), rows.length + measured.length ? forecast : null, [rows, measured], () => {
      // Both charts span the same week.
      const [x, column] = onGrid(forecast, rows);
      const traces = [
        ...band("80%", x, [10, column("q10")], [90, column("q90")], "forecast", 0.22),
        line("Median", x, column("q50"), "forecast"),
        line("Measured", x, onGrid(forecast, measured)[1]("power"), "text", { width: 1.5 }),
      ];
      return { traces: withoutBridges(traces) };
    });
  }
}

// Every step of the week, so that a gap shows as one.
function onGrid({ issue_time, step_s }, rows) {
  const [end, step] = [Date.parse(issue_time), 1000 * step_s];
  const grid = Array.from({ length: (7 * DAY) / step + 1 }, (_, index) => end - 7 * DAY + index * step);
  const byTime = new Map(rows.map((row) => [Date.parse(row.valid_time), row]));
  return [grid.map(stamp), (name) => grid.map((time) => byTime.get(time)?.[name] ?? null)];
}

// Plotly fills a band across its gaps, so each unbroken stretch becomes a band of its own.
function withoutBridges([low, high, ...lines]) {
  const starts = low.y.flatMap((value, index) => (value !== null && (low.y[index - 1] ?? null) === null ? [index] : []));
  const stretches = starts.flatMap((start, number) => {
    const end = [...low.y, null].indexOf(null, start);
    const part = (trace) => ({ ...trace, x: trace.x.slice(start, end), y: trace.y.slice(start, end) });
    return [part(low), { ...part(high), showlegend: number === 0 }];
  });
  return [...stretches, ...lines];
}

function errors(site, rows, measured) {
  const power = new Map(measured.map((step) => [Date.parse(step.valid_time), step.power]));
  const pairs = rows.map((row) => [row, power.get(Date.parse(row.valid_time)) ?? null]).filter(([, value]) => value !== null);
  if (!pairs.length) return "not measured yet";
  const error = sum(pairs.map(([row, value]) => Math.abs(row.q50 - value))) / pairs.length;
  const held = pairs.filter(([row, value]) => row.q10 <= value && value <= row.q90).length / pairs.length;
  return `mean error ${amount(error, site)}, and the 80% band held ${percent(held)} of ${count(pairs.length, "step")}`;
}
