"""Cells as frames of text, held by Arrow, which takes far less room than Python's strings."""

from collections.abc import Iterable, Sequence
from datetime import timedelta

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from stream.files.cells import limits


def text_cells(name: str, rows: Iterable[Sequence[str]]) -> pd.DataFrame:
    """Rows, padded to one width and numbered from 1."""
    table = pa.array(rows, pa.large_list(pa.large_string()))
    width = pc.max(pc.list_value_length(table)).as_py()
    if not width:
        return pd.DataFrame()
    limits.refuse_large_table(name, len(table), width)
    padded = pc.list_slice(table, 0, width, return_fixed_size_list=True)
    return frame_of([tidied(pc.list_element(padded, n)) for n in range(width)])


def typed_cells(name: str, rows: Iterable[Iterable[object]]) -> pd.DataFrame:
    return text_cells(name, ([_text(value) for value in row] for row in rows))


def arrow_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A typed column as text, the same that `typed_cells` gives."""
    kind = column.type
    if pa.types.is_timestamp(kind) and kind.tz:
        column = column.cast(pa.timestamp(kind.unit, "UTC"))
    if pa.types.is_floating(kind):
        return tidied(pc.replace_substring_regex(column.cast(pa.large_string()), r"\.\d{3}$", r"\00"))
    if pa.types.is_timestamp(kind) or pa.types.is_integer(kind) or pa.types.is_string(kind):
        return tidied(column.cast(pa.large_string()))
    return tidied(pa.array(map(_text, column.to_pylist()), pa.large_string()))


def tidied(column: pa.Array) -> pa.Array:
    column = pc.utf8_trim_whitespace(column.fill_null(""))
    if pc.all(pc.string_is_ascii(column), min_count=0).as_py():
        return column
    # Normalising alone would turn a factor of 10³ into 103.
    return pc.utf8_normalize(pc.replace_substring_regex(column, "10([²³⁴⁶⁹⁻])", r"10^\1"), "NFKC")


def frame_of(columns: Sequence[pa.Array]) -> pd.DataFrame:
    cells = pd.DataFrame({n: column.to_pandas() for n, column in enumerate(columns)})
    return cells.set_axis(cells.index + 1)


def stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """As `concat`, with rows numbered anew, and categories that stay categories."""
    if len(frames) == 1:
        return frames[0].reset_index(drop=True)
    for name in frames[0].select_dtypes("category"):
        labels = pd.Index(sorted({label for frame in frames for label in frame[name].cat.categories}))
        frames = [frame.assign(**{str(name): frame[name].cat.set_categories(labels)}) for frame in frames]
    return pd.concat(frames, ignore_index=True)


def one_label(label: str, index: "pd.Index[int]") -> "pd.Series[str]":
    """The same text for every row, at a byte a row."""
    return pd.Series(pd.Categorical([label]).repeat(len(index)), index)


def _text(value: object) -> str:
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float):
        # A fourth decimal keeps 1.234 from being taken for a thousand and more.
        text = repr(value).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return str(value).encode(errors="replace").decode()
