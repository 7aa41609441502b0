// What all charts share. Their times are UTC, so that lines run on when clocks change; only labels are local.

import { dayAndHour, iso, ticks, zone, zoneName } from "./time.js";

const TICK_PIXELS = 64;

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

export function faded(name, opacity) {
  const [red, green, blue] = colour(name).match(/\w\w/g).map((hex) => parseInt(hex, 16));
  return `rgba(${red},${green},${blue},${opacity})`;
}

// Without a zone, or Plotly would shift it to the browser's.
export const stamp = (time) => iso(time).slice(0, 19);

// Plotly reads markup in its labels.
export const asText = (text) => text.replace(/[&<>%]/g, (mark) => `&#${mark.charCodeAt(0)};`);

// The times of `values`, of which the first is `first` steps after the issue time.
export function times({ issue_time, step_s }, first, values) {
  return values.map((_, index) => stamp(Date.parse(issue_time) + (first + index) * step_s * 1000));
}

export function line(name, x, y, tone, style = {}) {
  return { name, x, y, mode: "lines", line: { color: colour(tone), width: 2, ...style } };
}

export function band(name, x, [low, lows], [high, highs], tone, opacity) {
  const edge = (level, y) => ({ ...line(name, x, y, tone, { width: 0 }), hovertemplate: `q${level} %{y}<extra></extra>` });
  return [
    { ...edge(low, lows), showlegend: false },
    { ...edge(high, highs), fill: "tonexty", fillcolor: faded(tone, opacity) },
  ];
}

const drawn = new WeakMap();
const resizing = new ResizeObserver((entries) => {
  for (const { target } of entries) if (target.offsetParent) drawn.get(target).again();
});

// `build` gives `traces`, and may give `now`, `top` and a `layout`. Without a `scale` the chart is cleared.
export function draw(node, scale, identity, build) {
  const key = JSON.stringify([zone, node.clientWidth, node.clientHeight, Boolean(scale), identity]);
  if (drawn.get(node)?.key === key) return;
  drawn.set(node, { key, again: () => draw(node, scale, identity, build) });
  resizing.observe(node);
  if (!scale) return Plotly.purge(node);
  const { traces, now, top = 1.05, layout = {} } = build();
  const moments = [...new Set(traces.flatMap((trace) => trace.x))].sort().map((x) => Date.parse(`${x}Z`));
  const whole = { ...frame(node, scale, moments, top), ...layout };
  whole.shapes = [...(layout.shapes ?? []), ...(now ? [nowLine(now)] : [])];
  Plotly.react(node, whole.hovermode ? [...traces, localTimes(moments)] : traces, whole, { displayModeBar: false });
}

// Stands in for the heading of the hover box, which Plotly can only write in UTC.
function localTimes(moments) {
  const text = moments.map((time) => `${dayAndHour(time)} ${zoneName(time)}`);
  const unseen = { mode: "markers", marker: { color: "rgba(0,0,0,0)" }, showlegend: false };
  return { ...unseen, x: moments.map(stamp), y: moments.map(() => 0), text, hovertemplate: "<b>%{text}</b><extra></extra>" };
}

function nowLine(time) {
  const [x, style] = [stamp(time), { color: colour("quiet"), width: 1, dash: "dot" }];
  return { type: "line", yref: "paper", y0: 0, y1: 1, x0: x, x1: x, line: style };
}

function frame(node, { unit, capacity }, moments, top) {
  const axis = { gridcolor: colour("rule"), zeroline: false, fixedrange: true };
  const [from, to] = [moments[0], moments.at(-1)];
  const marks = ticks(from, to, Math.max(3, node.clientWidth / TICK_PIXELS - 1));
  return {
    width: node.clientWidth,
    height: node.clientHeight,
    margin: { l: 36, r: 14, t: 4, b: 36 },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    font: { color: colour("quiet"), family: getComputedStyle(document.body).fontFamily, size: 12 },
    xaxis: {
      ...axis, type: "date", range: [stamp(from), stamp(to)], tickangle: 0, unifiedhovertitle: { text: " " },
      tickvals: marks.map(({ time }) => stamp(time)), ticktext: marks.map(({ lines }) => lines.join("<br>")),
    },
    yaxis: {
      ...axis, range: unit === "m/s" ? undefined : [-0.02 * capacity, top * capacity],
      rangemode: "tozero", hoverformat: ".3~r", automargin: true,
    },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "reversed", itemclick: false, itemdoubleclick: false },
    hovermode: "x unified",
    hoverlabel: { bgcolor: colour("raised"), bordercolor: colour("rule"), font: { color: colour("text") } },
  };
}
