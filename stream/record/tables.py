"""The record's four tables, and how messages become their rows and come back whole.

Columns are made from the message classes, so a new field of a message is recorded with no change here.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from agents.messages.base import Message
from agents.messages.forecast import Forecast
from agents.messages.measurement import Measurement
from agents.messages.ramps import Alert, RampOutlook

TIME = pa.timestamp("us", tz="UTC")
QUANTILE_COLUMNS = [f"q{level:02}" for level in range(1, 100)]

Kept = TypeVar("Kept", bound=Message)

_SCALARS = {"string": pa.string(), "number": pa.float64(), "integer": pa.int64(), "boolean": pa.bool_()}
_THE_SAME_IN_ALL = ("schema_version", "type")
_BY_LEAD = ("point", "model", "available", "limit")


@dataclass(frozen=True)
class RecordTable(Generic[Kept]):
    """A row for each message. `key` tells messages apart, and files are merged up to `full_bytes`.

    Of two messages with one key the first stays, unless the other is later by `revision`.
    """

    name: str
    message: type[Kept]
    time: str = "issue_time"
    key: tuple[str, ...] = ("id",)
    revision: str | None = None
    full_bytes: int = 8_000_000

    @cached_property
    def _fields(self) -> pa.Schema:
        schema = self.message.model_json_schema(mode="serialization")
        fields = _arrow_type(schema, schema.get("$defs", {}))
        return pa.schema([field for field in fields if field.name not in _THE_SAME_IN_ALL])

    @cached_property
    def schema(self) -> pa.Schema:
        return self.rows(self._fields.empty_table()).schema

    @property
    def once(self) -> pc.Expression:
        """Picks one row of each message."""
        return pc.scalar(True)

    def parse(self, lines: bytes) -> pa.Table:
        """A row for each line of JSON."""
        return pyarrow.json.read_json(
            pa.BufferReader(lines),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(lines) + 1),
            pyarrow.json.ParseOptions(self._fields, unexpected_field_behavior="ignore"),
        )

    def rows(self, parsed: pa.Table) -> pa.Table:
        return parsed

    def messages(self, rows: pa.Table) -> Iterator[Kept]:
        return map(self._validated, rows.to_pylist())

    def _validated(self, fields: dict[str, Any]) -> Kept:
        """A file that is older than a field has nulls for it, which stand for its default."""
        known = self.message.model_fields
        return self.message.model_validate(
            {name: value for name, value in fields.items() if value is not None or known[name].is_required()}
        )


class _ForecastTable(RecordTable[Forecast]):
    """A row for each lead, as in a replay's file. Arrays that are not by lead are in the first row only."""

    @property
    def once(self) -> pc.Expression:
        return pc.field("lead") == 1

    def rows(self, parsed: pa.Table) -> pa.Table:
        fields = {name: parsed[name].combine_chunks() for name in parsed.column_names}
        message = pc.list_parent_indices(fields["point"]).to_numpy()
        place = np.arange(len(message)) - np.searchsorted(message, message)
        quantiles = fields.pop("quantiles").flatten().flatten().to_numpy(zero_copy_only=False)
        columns = {}
        for name, values in fields.items():
            if name in _BY_LEAD:
                absent = values.is_null().to_numpy(zero_copy_only=False)[message]
                at = values.offsets.to_numpy()[message] + place
                columns[name] = values.values.take(pa.array(at, mask=absent))
            else:
                is_array = pa.types.is_nested(values.type) and name != "conditions"
                columns[name] = values.take(pa.array(message, mask=(place > 0) & is_array))
        ahead = (place + 1) * columns["step_s"].to_numpy() * 1_000_000
        first = {
            "site": columns.pop("site"),
            "issue_time": columns["issue_time"],
            "valid_time": pa.array(columns.pop("issue_time").cast(pa.int64()).to_numpy() + ahead, TIME),
            "lead": pa.array(place + 1, pa.int32()),
            "point": columns.pop("point"),
        }
        by_level = np.ascontiguousarray(quantiles.reshape(-1, len(QUANTILE_COLUMNS)).T)
        return pa.table(first | dict(zip(QUANTILE_COLUMNS, by_level, strict=True)) | columns)

    def messages(self, rows: pa.Table) -> Iterator[Forecast]:
        starts = np.flatnonzero(rows["lead"].to_numpy() == 1)
        quantiles = np.column_stack([rows[name].to_numpy() for name in QUANTILE_COLUMNS])
        by_lead = {name: rows[name].to_pylist() for name in _BY_LEAD}
        shared = rows.drop_columns(["valid_time", "lead", *QUANTILE_COLUMNS, *_BY_LEAD]).take(starts)
        for fields, (start, end) in zip(shared.to_pylist(), pairwise([*starts, len(rows)]), strict=True):
            fields |= {name: one[start:end] for name, one in by_lead.items() if one[start] is not None}
            yield self._validated(fields | {"quantiles": quantiles[start:end]})


FORECASTS = _ForecastTable("forecasts", Forecast, full_bytes=16_000_000)
RAMPS = RecordTable("ramps", RampOutlook)
ALERTS = RecordTable("alerts", Alert, full_bytes=2_000_000)
MEASUREMENTS = RecordTable("measurements", Measurement, "time", ("site", "time"), "recorded_at", 2_000_000)
TABLES: dict[str, RecordTable[Any]] = {one.name: one for one in (FORECASTS, RAMPS, ALERTS, MEASUREMENTS)}


def moment(seconds: int) -> pa.Scalar:
    return pa.scalar(seconds * 1_000_000, TIME)


def seconds_in(times: pa.ChunkedArray) -> np.ndarray[Any, np.dtype[np.int64]]:
    return np.asarray(times.cast(pa.int64()).to_numpy() // 1_000_000)


def _arrow_type(node: dict[str, Any], definitions: dict[str, Any]) -> pa.DataType:
    """From a JSON Schema. Every column may be null."""
    match node:
        case {"$ref": reference}:
            return _arrow_type(definitions[reference.rpartition("/")[2]], definitions)
        case {"anyOf": [kind, {"type": "null"}]}:
            return _arrow_type(kind, definitions)
        case {"format": "date-time"}:
            return TIME
        case {"properties": properties}:
            return pa.struct([(name, _arrow_type(one, definitions)) for name, one in properties.items()])
        case {"items": items}:
            return pa.list_(_arrow_type(items, definitions))
        case {"type": str(kind) | [kind, "null"]} if kind in _SCALARS:
            return _SCALARS[kind]
    raise TypeError(f"the record has no column for {node}: use numbers, text, times, lists and parts")
