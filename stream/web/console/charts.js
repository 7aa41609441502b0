// The fan chart and the scenarios.

import { likelihood } from "./alerts.js";
import { band, colour, draw, faded, line, stamp, times } from "./plot.js";
import { HOUR } from "./time.js";
import { ARROWS } from "./view.js";

const BANDS = [[1, 99], [10, 90], [25, 75]];
const LABEL_PIXELS = 19;

function measuredLine(forecast, measured) {
  const trace = line("Measured", times(forecast, 1 - measured.length, measured), measured, "text");
  return { ...trace, mode: "lines+markers", marker: { size: 4 } };
}

// `measured` has the steps up to the issue time.
export function drawFan(node, forecast, measured, alerts) {
  draw(node, forecast, [forecast?.id, measured, alerts.map((alert) => alert.id)], () => {
    // The fan opens from the last measurement.
    const start = measured.slice(-1).filter((value) => value !== null);
    const level = (q) => [...start, ...forecast.quantiles.map((lead) => lead[q - 1])];
    const x = times(forecast, 1 - start.length, level(50));
    const traces = BANDS.flatMap(([low, high], index) =>
      band(`${high - low}%`, x, [low, level(low)], [high, level(high)], "forecast", 0.1 + 0.08 * index),
    );
    traces.push(line("Median", x, level(50), "forecast", { width: 2.5 }));
    for (const [name, y, tone] of [["In service", forecast.available, "warn"], ["Limit", forecast.limit, "bad"]]) {
      if (y) traces.push(line(name, times(forecast, 1, y), y, tone, { dash: "dash", shape: "vh", width: 1.5 }));
    }
    traces.push(measuredLine(forecast, measured.slice(-forecast.point.length)));
    // Each label has a row of its own, above the farm's capacity.
    const top = 1.05 / Math.max(0.5, 1 - (alerts.length * LABEL_PIXELS) / (node.clientHeight - 80));
    const layout = { shapes: alerts.map(alertWindow), annotations: alerts.map(alertLabel) };
    return { traces, now: forecast.issue_time, top, layout };
  });
}

// As measured so far, or from the ramp's median start for its median duration.
function periodOf({ ramp, measured }) {
  const start = Date.parse(measured?.start ?? ramp.start.q50);
  return [start, measured ? Date.parse(measured.end) : start + ramp.duration_h.q50 * HOUR];
}

function alertWindow(alert) {
  const [x0, x1] = periodOf(alert).map(stamp);
  return { type: "rect", layer: "below", yref: "paper", y0: 0, y1: 1, x0, x1, fillcolor: faded(alert.severity, 0.13), line: { width: 0 } };
}

function alertLabel(alert, row) {
  return {
    text: `${ARROWS[alert.ramp.direction]} ${likelihood(alert)}`, font: { color: colour(alert.severity), size: 12 },
    x: stamp(periodOf(alert)[0]), xanchor: "left",
    yref: "paper", y: 1, yanchor: "top", yshift: -row * LABEL_PIXELS, borderpad: 0, showarrow: false,
  };
}

export function drawScenarios(node, forecast, measured, outlook) {
  draw(node, outlook && forecast, [forecast?.id, measured, outlook?.id], () => {
    const style = { color: faded("forecast", 0.4), width: 1 };
    const traces = outlook.scenarios.map((y) => line("", times(outlook, 0, y), y, "forecast", style));
    traces.push(measuredLine(forecast, measured.slice(-1 - (3 * 3600) / forecast.step_s)));
    return { traces, now: forecast.issue_time, layout: { showlegend: false, hovermode: false } };
  });
}
