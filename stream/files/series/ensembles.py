"""An ensemble's members as one forecast: their mean, and how far they lie apart."""

import numpy as np
import pandas as pd


def mean_and_spread(rows: pd.DataFrame, keys: list[str], variables: list[str]) -> pd.DataFrame:
    """One row for each key, with `speed`, `direction` and `spread` at each height in place of `variables`.

    The speed is the mean of the members' speeds. That of their mean vector is lower when they disagree.
    """
    groups = rows.groupby(keys, sort=False).ngroup()
    merged = rows.drop(columns=variables).groupby(groups).first()
    for suffix in dict.fromkeys("".join(name.partition("_")[1:]) for name in variables):
        given = rows.reindex(columns=[kind + suffix for kind in ("u", "v", "speed", "direction")])
        u, v, speed, direction = (given[name] for name in given)
        east, north = (
            u.fillna(-speed * np.sin(np.radians(direction))),
            v.fillna(-speed * np.cos(np.radians(direction))),
        )
        speeds = speed.fillna((u**2 + v**2) ** 0.5).groupby(groups)
        mean_east, mean_north = east.groupby(groups).mean(), north.groupby(groups).mean()
        summary = {
            "speed": speeds.mean(),
            "direction": pd.Series(np.degrees(np.arctan2(-mean_east, -mean_north)) % 360),
            "spread": speeds.std(),
        }
        merged = merged.assign(
            **{kind + suffix: part for kind, part in summary.items() if part.notna().any()}
        )
    return merged
