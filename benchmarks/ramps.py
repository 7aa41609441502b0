"""Ramp scores on farms 1-4 of GEFCom2012.

    python benchmarks/ramps.py choices GEFCOM2012_FOLDER
    python benchmarks/ramps.py replays OUT_FOLDER

`choices` compares the ways to make scenarios on validation data: it trains to 2010-04-01 and forecasts
to 2010-07-01. `replays` reads the scores of the test period, as benchmarks/gefcom2012.py leaves them.
"""

import argparse
import json
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from agents.clock import DAY, to_seconds
from agents.forecaster import fit_forecaster
from agents.messages.forecast import Forecast
from agents.ramp_agent import RampState, ramp_agent
from agents.ramps.model import fit_ramp_model, generic_ramp_model
from agents.ramps.rows import EVENT_COLUMNS, RISK_COLUMNS, event_rows, risk_rows
from agents.scoring.quantiles import COVERAGES
from agents.scoring.ramp_features import FEATURES
from agents.scoring.ramps import verify_ramps
from agents.settings import RampSettings, SiteSettings
from agents.training import SiteModel
from stream.cli.flags.parsing import parse_time
from stream.files.series.power import read_power
from stream.files.series.weather import read_weather
from stream.files.tables import ReadOptions
from stream.replay import in_process
from stream.sources import feed

FARMS = range(1, 5)
START, END = parse_time("start", "2010-04-01"), parse_time("end", "2010-07-01")
CHOICES = {
    "default": RampSettings(),
    "exponential covariance": RampSettings(covariance="exponential"),
    "GGMM margins": RampSettings(margins="ggmm"),
    "both, as in the paper": RampSettings(covariance="exponential", margins="ggmm"),
}


def headline(scores):
    """Skill and bias are for 30% of capacity within 3 h."""
    up, down = (cell for cell in scores["risk"] if (cell["threshold"], cell["duration_h"]) == (0.3, 3))
    ours, baseline = scores["alerts"], scores["point_forecast_alerts"]
    return {
        "skill up": up["brier_skill"],
        "skill down": down["brier_skill"],
        "bias up": up["bias"],
        "bias down": down["bias"],
        "CSI": ours["csi"],
        "point CSI": baseline["csi"],
        "CSI, any size": ours["csi_any_size"],
        "point CSI, any size": baseline["csi_any_size"],
    }


def validate(site, model, history, forecasts):
    state, risk, events, alerts, busy = RampState(), [], [], [], []
    for forecast in forecasts:
        started = time.process_time()
        state, (outlook, *news) = ramp_agent(site, model, state, forecast)
        busy.append(time.process_time() - started)
        risk += risk_rows(outlook)
        events += event_rows(outlook)
        alerts += news
    frames = pd.DataFrame(risk, columns=RISK_COLUMNS), pd.DataFrame(events, columns=EVENT_COLUMNS)
    times = np.array([to_seconds(forecast.issue_time) for forecast in forecasts])
    point = np.array([forecast.point for forecast in forecasts])
    scores = verify_ramps(site, history, *frames, alerts, times, point)
    return headline(scores) | {"step, ms": np.median(busy) * 1000}


def read_farm(folder, farm):
    site, options = SiteSettings(name=f"wp{farm}"), ReadOptions(power_column=f"wp{farm}")
    power = read_power([folder / "train.csv"], options)
    weather = read_weather([folder / f"windforecasts_wf{farm}.csv"], options)
    return site, power, weather, feed.history(site, power, weather, END)


def validation_forecasts(site, forecaster, power, weather):
    model = SiteModel("validation", START, forecaster, generic_ramp_model(site))
    outputs = in_process.run(site, [model], feed.events(site, power, weather, START - DAY, END))
    return [output for output in outputs if isinstance(output, Forecast)]


def compare_choices(folder, farm):
    site, power, weather, history = read_farm(folder, farm)
    forecaster, hindcast = fit_forecaster(site, history.until(START))
    forecasts = validation_forecasts(site, forecaster, power, weather)

    for name, ramps in CHOICES.items():
        chosen, started = site.model_copy(update={"ramps": ramps}), time.process_time()
        model = fit_ramp_model(chosen, hindcast)
        fit = {"fit, s": time.process_time() - started}
        yield {"choice": name} | validate(chosen, model, history, forecasts) | fit
        if name == "default":
            raw = replace(generic_ramp_model(site), factor=model.factor)
            yield {"choice": "no calibration"} | validate(site, raw, history, forecasts)


def show_choices(folder):
    with threadpool_limits(1):
        rows = pd.DataFrame([row for farm in FARMS for row in compare_choices(folder, farm)])
    show(rows.groupby("choice", sort=False).mean())


def show_replays(folder):
    farms = {farm: json.loads((folder / f"wp{farm}/scores.json").read_text())["ramps"] for farm in FARMS}
    table = pd.DataFrame([headline(scores) for scores in farms.values()], index=list(farms))
    show(pd.concat([table, table.mean().to_frame("mean").T]))

    def mean_of(rows_of):
        return pd.concat(map(rows_of, farms.values())).groupby(level=0, sort=False).mean(numeric_only=True)

    def alerts(scores):
        return pd.DataFrame({name: scores[name] for name in ("alerts", "point_forecast_alerts")}, dtype=float)

    def cells(scores):
        names = ["{direction} {threshold:.0%} in {duration_h:g} h".format(**cell) for cell in scores["risk"]]
        return pd.DataFrame(scores["risk"], index=names)[["rate", "brier_skill", "bias"]]

    def features(scores):
        table = pd.DataFrame(scores["features"]["all"])
        return table.drop(["picp_by_level", "ace_by_level"]).astype(float)

    def picp_by_level(scores):
        return pd.DataFrame(
            {name: scores["features"]["all"][name]["picp_by_level"] for name in FEATURES}, COVERAGES
        )

    for rows_of in (alerts, cells, features, picp_by_level):
        show(mean_of(rows_of))


def show(table):
    print(table.round(3).to_string(na_rep=""), end="\n\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["choices", "replays"])
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    (show_choices if arguments.what == "choices" else show_replays)(arguments.folder)


if __name__ == "__main__":
    main()
