"""forecasts.parquet, written a batch at a time."""

from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from agents.settings import SiteSettings
from stream.report.batch import Batch

_TIME = pa.timestamp("us", tz="UTC")
_SCHEMA = pa.schema(
    [("site", pa.string()), ("issue_time", _TIME), ("valid_time", _TIME), ("point", pa.float64())]
    + [(f"q{level:02d}", pa.float64()) for level in range(1, 100)]
    + [("model", pa.string()), ("mode", pa.string()), ("conditions", pa.list_(pa.string()))]
)


def open_forecast_file(path: Path) -> pq.ParquetWriter:
    return pq.ParquetWriter(path, _SCHEMA, compression="zstd", use_dictionary=["site", "model", "mode"])


def forecast_rows(settings: SiteSettings, batch: Batch) -> pa.Table:
    leads = settings.leads
    valid_times = batch.issue_times[:, None] + settings.step * np.arange(1, leads + 1)
    columns = [
        pa.repeat(settings.name, batch.point.size),
        batch.issue_times.repeat(leads) * 1_000_000,
        valid_times.ravel() * 1_000_000,
        batch.point.ravel(),
        *np.ascontiguousarray(batch.quantiles.reshape(-1, 99).T),
        list(chain.from_iterable(batch.models)),
        [mode for mode in batch.modes for _ in range(leads)],
        [codes for codes in batch.conditions for _ in range(leads)],
    ]
    return pa.Table.from_arrays(columns, schema=_SCHEMA)
