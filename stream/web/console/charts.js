// The fan chart and the scenarios. Plotly reads markup in its labels, so no user's text goes in here.

import { ARROWS, chance } from "./view.js";

const BANDS = [[1, 99], [10, 90], [25, 75]];
const HOUR_MS = 3600e3;

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

function faded(name, opacity) {
  const [red, green, blue] = colour(name).match(/\w\w/g).map((hex) => parseInt(hex, 16));
  return `rgba(${red},${green},${blue},${opacity})`;
}

// Without a zone, or Plotly would shift it to the browser's.
const stamp = (ms) => new Date(ms).toISOString().slice(0, 19);

// The times of `values`, of which the first is `first` steps after the issue time.
function times({ issue_time, step_s }, first, values) {
  return values.map((_, index) => stamp(Date.parse(issue_time) + (first + index) * step_s * 1000));
}

function measuredLine(forecast, steps) {
  const y = forecast.recent.slice(-steps);
  const line = { color: colour("text"), width: 2 };
  return { name: "Measured", x: times(forecast, 1 - y.length, y), y, mode: "lines+markers", line, marker: { size: 4 } };
}

export function drawFan(node, forecast, alerts) {
  draw(node, forecast, [forecast?.id, alerts.map((alert) => alert.id)], () => {
    // The fan opens from the last measurement.
    const start = forecast.recent.at(-1) ?? null;
    const fromStart = (values) => {
      const y = start === null ? values : [start, ...values];
      return { x: times(forecast, start === null ? 1 : 0, y), y, mode: "lines" };
    };
    const level = (q) => fromStart(forecast.quantiles.map((lead) => lead[q - 1]));
    const edge = (q) => ({ ...level(q), line: { width: 0, color: colour("forecast") }, hovertemplate: `q${q} %{y}<extra></extra>` });
    const traces = BANDS.flatMap(([low, high], index) => [
      { ...edge(low), showlegend: false },
      { ...edge(high), name: `${high - low}%`, fill: "tonexty", fillcolor: faded("forecast", 0.1 + 0.08 * index) },
    ]);
    traces.push({ ...level(50), name: "Median", line: { color: colour("forecast"), width: 2.5 } });
    for (const [name, y] of [["In service", forecast.available], ["Limit", forecast.limit]]) {
      const line = { color: colour(name === "Limit" ? "bad" : "warn"), dash: "dash", shape: "vh", width: 1.5 };
      if (y) traces.push({ name, x: times(forecast, 1, y), y, mode: "lines", line });
    }
    traces.push(measuredLine(forecast, forecast.point.length));
    return { traces, layout: { showlegend: true, hovermode: "x unified", shapes: alerts.map(alertWindow) } };
  });
}

// From the ramp's median start, for its median duration.
function alertWindow({ ramp }) {
  const start = Date.parse(ramp.start.q50);
  const font = { color: colour(ramp.direction), size: 12 };
  return {
    type: "rect", layer: "below", yref: "paper", y0: 0, y1: 1,
    x0: stamp(start), x1: stamp(start + ramp.duration_h.q50 * HOUR_MS),
    fillcolor: faded(ramp.direction, 0.14), line: { width: 0 },
    label: { text: `${ARROWS[ramp.direction]} ${chance(ramp.probability)}`, textposition: "top center", font },
  };
}

export function drawScenarios(node, forecast, outlook) {
  draw(node, outlook && forecast, [forecast?.id, outlook?.id], () => {
    const line = { color: faded("forecast", 0.4), width: 1 };
    const traces = outlook.scenarios.map((y) => ({ x: times(outlook, 0, y), y, mode: "lines", line }));
    traces.push(measuredLine(forecast, 1 + (3 * 3600) / forecast.step_s));
    return { traces, layout: { showlegend: false, hovermode: false } };
  });
}

const drawn = new WeakMap();
const resizing = new ResizeObserver((entries) => {
  for (const { target } of entries) if (target.data && target.offsetParent) Plotly.Plots.resize(target);
});

function draw(node, forecast, identity, build) {
  const key = JSON.stringify(identity);
  if (drawn.get(node) === key) return;
  drawn.set(node, key);
  if (!forecast) return Plotly.purge(node);
  const { traces, layout } = build();
  const common = frame(forecast, layout.showlegend);
  const shapes = [...common.shapes, ...(layout.shapes ?? [])];
  Plotly.react(node, traces, { ...common, ...layout, shapes }, { displayModeBar: false });
  resizing.observe(node);
}

function frame(forecast, hasLegend) {
  const axis = { gridcolor: colour("rule"), zeroline: false, fixedrange: true };
  const issued = stamp(Date.parse(forecast.issue_time));
  const range = forecast.unit === "m/s" ? undefined : [-0.02 * forecast.capacity, 1.08 * forecast.capacity];
  return {
    margin: { l: 36, r: 8, t: hasLegend ? 26 : 4, b: 36 },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    font: { color: colour("quiet"), family: getComputedStyle(document.body).fontFamily, size: 12 },
    xaxis: { ...axis, type: "date", tickformat: "%H:%M\n%e %b", hoverformat: "%e %b %H:%M UTC" },
    yaxis: { ...axis, range, rangemode: "tozero", hoverformat: ".3~r" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "reversed", itemclick: false, itemdoubleclick: false },
    hoverlabel: { bgcolor: colour("raised"), bordercolor: colour("rule"), font: { color: colour("text") } },
    shapes: [
      { type: "line", yref: "paper", y0: 0, y1: 1, x0: issued, x1: issued, line: { color: colour("quiet"), width: 1, dash: "dot" } },
    ],
  };
}
