"""Columns of times as the chain's whole seconds. Apart from `clock`, which must import without pandas."""

from typing import Any

import numpy as np
import pandas as pd

from agents.arrays import Ints


def seconds(times: "pd.Series[Any] | pd.Index[Any]") -> Ints:
    return pd.DatetimeIndex(times).as_unit("s").to_numpy("datetime64[s]").astype(np.int64)
