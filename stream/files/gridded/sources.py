"""Samples of single fields become tables of wind: turned to true north, and with members merged."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from agents.errors import GustlineError
from stream.files.gridded.points import POINTS
from stream.files.gridded.samples import HIGHEST_M, MEAN, NO_HEIGHT, NO_ISSUE, Extract, Quantity, Samples
from stream.files.notes import Notes, quoted
from stream.files.tables import WeatherTable
from stream.files.values.zones import as_utc

_MOST_HEIGHTS = 10
_HUB_HEIGHT_M = 100
_MOST_DIFFERING = 0.05
_DECIMALS = 4
"""Later digits are noise from how a file stores numbers, and enough to train a different model."""
_TIMES = ["issue", "valid"]

Wind = dict[str, pd.DataFrame]
"""`speed`, `direction` and `spread`: each by issue and valid time, with a column for each of `POINTS`."""


def sources_in(extract: Extract) -> list[WeatherTable]:
    """Those of the nearest points come first."""
    nearest: list[WeatherTable] = []
    around: list[WeatherTable] = []
    for name, samples in _series(extract):
        heights = np.unique(samples["height"]).tolist()[-_MOST_HEIGHTS:]
        winds = {height: _wind(name, samples[samples["height"] == height]) for height in heights}
        winds = {height: wind for height, wind in winds.items() if wind["speed"][0].notna().any()}
        if not winds:
            if np.isnan(samples["values"][:, 0]).all():
                extract.outside = "the place is outside the part of the grid that has values"
            continue
        nearest.append(_table(name, winds, 0))
        hub = min(winds, key=lambda height: abs(height - _HUB_HEIGHT_M))
        speed = winds[hub]["speed"]
        around += [
            _table(f"{name} {POINTS[point]}", {hub: winds[hub]}, point)
            for point in range(1, len(POINTS))
            if speed[point].notna().any() and not speed[point].equals(speed[0])
        ]
        if np.abs(samples["turn"]).max() > 1e-6:
            extract.notes.assume("Winds along the grid's axes were turned to true north.")
        if (members := len(set(np.unique(samples["member"]).tolist()) - {MEAN})) > 1:
            extract.notes.assume(f"The {members} members of {quoted(name)} give their mean and spread.")
    notes = extract.notes
    first = [replace(table, assumed=notes.assumed, skipped=dict(notes.skipped)) for table in nearest[:1]]
    return first + nearest[1:] + around


def _series(extract: Extract) -> Iterator[tuple[str, Samples]]:
    """Each model's runs, and what it has that is not a forecast."""
    for model, parts in sorted(extract.models.items()):
        samples = _at_heights(np.concatenate(parts), extract.notes)
        issued = samples["issue"] != NO_ISSUE
        if (samples["issue"] == samples["valid"])[issued].all() and len(np.unique(samples["valid"])) > 1:
            samples["issue"], issued[:] = NO_ISSUE, False
        if issued.any():
            yield model, samples[issued]
        if not issued.all():
            extract.notes.assume("The weather has no issue times, so it counts as known in advance.")
            yield f"{model} analysis", samples[~issued]


def _at_heights(samples: Samples, notes: Notes) -> Samples:
    """A model's level is half way between its floor and that of the next."""
    is_floor = samples["quantity"] == Quantity.LEVEL_FLOOR
    floors = {int(floor["height"]): float(floor["values"][0]) for floor in samples[is_floor]}
    samples = samples[~is_floor]
    for level in np.unique(samples["height"][samples["height"] < 0]).tolist():
        ground, floor, ceiling = (floors.get(one, np.nan) for one in (-1, level, level - 1))
        height = (floor + ceiling) / 2 - ground
        if np.isnan(height):
            notes.assume("Wind on the model's own levels is left out, unless their hhl files are given too.")
        elif height <= HIGHEST_M and round(height) not in samples["height"]:
            samples["height"][samples["height"] == level] = round(height)
    return np.asarray(samples[samples["height"] >= 0])


def _wind(name: str, samples: Samples) -> Wind:
    """Of one height. An ensemble's speed is the mean of its members', which the mean u and v understate."""
    if (samples["member"] != MEAN).any():
        samples = samples[samples["member"] != MEAN]
    keys = pd.MultiIndex.from_arrays([samples[key] for key in (*_TIMES, "member")], names=[*_TIMES, "member"])
    every = keys.unique().sort_values()

    def of(quantity: Quantity, part: str = "values") -> pd.DataFrame:
        rows = samples["quantity"] == quantity
        fields = pd.DataFrame(samples[part][rows], keys[rows], dtype=float).round(_DECIMALS)
        return _once_each(name, fields).reindex(every)

    def over_members(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.groupby(level=_TIMES).mean()

    u, v = of(Quantity.U), of(Quantity.V)
    length = (u**2 + v**2) ** 0.5
    speed = length.fillna(of(Quantity.SPEED))
    blows_from = (_bearing(-u, -v) + of(Quantity.U, "turn")).fillna(of(Quantity.DIRECTION) * np.pi / 180)
    east, north = (over_members(speed * blows_from.transform(part)) for part in (np.sin, np.cos))
    of_components = ((of(Quantity.U_SPREAD) ** 2 + of(Quantity.V_SPREAD) ** 2) / 2) ** 0.5
    published = over_members(of(Quantity.SPEED_SPREAD).fillna(of_components))
    return {
        "speed": over_members(speed),
        "direction": _bearing(east, north) * 180 / np.pi % 360,
        "spread": speed.groupby(level=_TIMES).std().fillna(published),
    }


def _bearing(east: pd.DataFrame, north: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(np.arctan2(east, north))


def _once_each(name: str, fields: pd.DataFrame) -> pd.DataFrame:
    if fields.index.is_unique:
        return fields
    copies = fields.groupby(level=fields.index.names)
    if (copies[0].max() - copies[0].min() > 0.1).mean() > _MOST_DIFFERING:
        raise GustlineError(
            f"the files give {quoted(name)} several winds for the same times: give one model at a time, "
            "with the issue time of each run and the number of each member"
        )
    return copies.last()


def _table(name: str, winds: dict[int, Wind], point: int) -> WeatherTable:
    columns = {
        variable + ("" if height == NO_HEIGHT else f"_{height}m"): values[point]
        for height, wind in winds.items()
        for variable, values in wind.items()
    }
    frame = pd.DataFrame(columns).dropna(how="all", axis=1)
    frame = frame[frame.filter(like="speed").notna().any(axis=1)].sort_index()
    issue, valid = (frame.index.get_level_values(key) for key in _TIMES)
    frame = frame.reset_index(drop=True)
    frame.insert(0, "valid_time", as_utc(valid))
    if issue[0] != NO_ISSUE:
        frame.insert(0, "issue_time", as_utc(issue))
    return WeatherTable(name, frame)
