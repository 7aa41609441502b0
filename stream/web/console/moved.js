// Why the forecast moved: an earlier one beside it, the wind behind both, and the selector's choices.

import { recall } from "./api.js";
import { asText, band, draw, line, times } from "./plot.js";
import { dayAndHour, iso, span } from "./time.js";
import { isPortfolio } from "./urgency.js";
import { amount, byId, element, fill } from "./view.js";

const SOURCE_TONES = ["forecast", "violet", "good", "warn", "major"];

export async function load({ name: site }, { issue_time, step_s, point }) {
  const issued = Date.parse(issue_time);
  const back = 1000 * Math.max(step_s, byId("earlier").value);
  const period = { since: iso(issued - 1000 * step_s * (point.length - 1)), until: iso(issued - back + 1000) };
  const [earlier] = await recall("forecasts", { site, ...period, limit: 1 });
  return { earlier: earlier?.step_s === step_s ? earlier : undefined };
}

const level = (forecast, q) => forecast.quantiles.map((lead) => lead[q - 1]);
const ahead = (forecast) => times(forecast, 1, forecast.point);

export function show(site, forecast, { earlier }) {
  const identity = [forecast?.id, earlier?.id];
  const winds = forecast?.weather ?? [];
  byId("moved-note").textContent = forecast?.unit ?? "none yet";
  const windless = isPortfolio(site) ? "see the portfolio's sites" : "none was used";
  byId("wind-note").textContent = winds.length ? "m/s; dotted is what the earlier forecast had" : windless;
  fill(byId("reasons"), identity, () => (forecast ? reasons(forecast, earlier).map((text) => element("li", "", text)) : []));
  fill(byId("choices"), identity, () => [forecast, earlier].filter(Boolean).map(choices));
  draw(byId("medians"), forecast, identity, () => ({
    now: forecast.issue_time,
    traces: [
      ...band("80%", ahead(forecast), [10, level(forecast, 10)], [90, level(forecast, 90)], "forecast", 0.18),
      ...(earlier ? [line(`Issued ${dayAndHour(earlier.issue_time)}`, ahead(earlier), level(earlier, 50), "text", { dash: "dot" })] : []),
      line("Now", ahead(forecast), level(forecast, 50), "forecast", { width: 2.5 }),
    ],
  }));
  draw(byId("winds"), winds.length ? { unit: "m/s" } : null, identity, () => ({
    now: forecast.issue_time,
    traces: winds.flatMap(({ source, speed }, index) => {
      const [name, tone] = [asText(source), SOURCE_TONES[index % SOURCE_TONES.length]];
      const before = windOf(earlier, source);
      const dotted = before && { ...line(`${name}, earlier`, ahead(earlier), before.speed, tone, { dash: "dot" }), showlegend: false };
      return [...(dotted ? [dotted] : []), line(name, ahead(forecast), speed, tone)];
    }),
  }));
}

const windOf = (forecast, name) => forecast?.weather?.find(({ source }) => source === name);

function reasons(forecast, earlier) {
  if (!earlier) return ["No earlier forecast covers these hours.", ...(forecast.weather ?? []).map((wind) => newsOf(wind))];
  const steps = (Date.parse(forecast.issue_time) - Date.parse(earlier.issue_time)) / 1000 / forecast.step_s;
  const [was, is] = [level(earlier, 50), level(forecast, 50)];
  const moves = was.slice(steps).map((value, lead) => is[lead] - value);
  const lead = moves.reduce((best, move, index) => (Math.abs(move) > Math.abs(moves[best]) ? index : best), 0);
  const when = dayAndHour(`${ahead(forecast)[lead]}Z`);
  const change = (what, before, after) => (before === after ? [] : [`${what} went from ${before} to ${after}.`]);
  const [measured, listed] = [forecast.recent.at(-1) ?? null, (codes) => codes?.join(", ") || "none"];
  return [
    ...change(`The largest move is for ${when}: the median`, amount(was[lead + steps], forecast), amount(is[lead], forecast)),
    measured === null || forecast.available
      ? []
      : `The last step measured ${amount(measured, forecast)}, where ${amount(was[steps - 1], forecast)} was expected.`,
    ...(forecast.weather ?? []).map((wind) => {
      const before = windOf(earlier, wind.source);
      const speeds = [before?.speed[lead + steps], wind.speed[lead]].map((speed) => (speed == null ? "none" : `${speed.toFixed(1)} m/s`));
      return [newsOf(wind, before), ...change(`Its wind for ${when}`, ...speeds)].join(" ");
    }),
    ...change(`The selector's choice for ${when}`, earlier.model[lead + steps], forecast.model[lead]),
    ...change("The model", earlier.model_version, forecast.model_version),
    ...change("The mode", earlier.mode, forecast.mode),
    ...change("The conditions", listed(earlier.conditions), listed(forecast.conditions)),
  ].flat();
}

function newsOf({ source, runs: [run] }, before) {
  const which = run.issue_time ? `the run of ${dayAndHour(run.issue_time)}` : `what came at ${dayAndHour(run.available_at)}`;
  if (!before) return `Weather from ${source} is ${which}.`;
  return `Weather from ${source} is ${JSON.stringify(before.runs[0]) === JSON.stringify(run) ? "still" : "new:"} ${which}.`;
}

// Each stretch of leads with one choice.
function choices({ issue_time, step_s, model }) {
  const starts = model.flatMap((name, lead) => (name === model[lead - 1] ? [] : [lead]));
  const parts = starts.map((start, index) => {
    const end = starts[index + 1] ?? model.length;
    const leads = [...new Set([span((start + 1) * step_s), span(end * step_s)])].join(" to ");
    return element("span", "", element("b", "", model[start]), ` ${leads}`);
  });
  return element("div", "", element("small", "", `Issued ${dayAndHour(issue_time)}`), element("div", "chips", ...parts));
}
