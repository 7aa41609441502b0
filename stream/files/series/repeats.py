"""Rows that share a time: harmless copies, corrections, or the sign of a misunderstood file."""

import pandas as pd

from agents.errors import GustlineError
from stream.files.notes import Notes, quoted
from stream.files.series.spacing import distinct
from stream.files.values.zones import as_utc

REPEATED = "repeated rows"
REPLACED = "rows replaced by a later value"
_MOST_CORRECTIONS = 0.05


def without_repeats(
    rows: pd.DataFrame, keys: list[str], values: list[str], zone_is_known: bool, advice: str, notes: Notes
) -> pd.DataFrame:
    """One row for each key, the last in the files. Rows have `origin`, `line` and `wall`."""
    # Times that are in order, or can be put so, need no hashing of all the keys.
    if len(distinct(rows[keys[-1]])) == len(rows) or not rows.duplicated(keys).any():
        return rows
    different = rows.drop_duplicates([*keys, *values], keep="last")
    clashes = different[different.duplicated(keys, keep=False)]
    within_a_file = clashes[clashes.duplicated([*keys, "origin"], keep=False)]
    kept = different.drop_duplicates(keys, keep="last")
    if len(within_a_file):
        _refuse_if_systematic(rows, within_a_file, keys, len(kept), zone_is_known, advice)
    if len(clashes):
        notes.assume(f"Where a time has two values, the later row counts, as at {_clash(clashes, keys)}.")
    notes.skip(REPEATED, len(rows) - len(different))
    notes.skip(REPLACED, len(different) - len(kept))
    return kept


def _clash(clashes: pd.DataFrame, keys: list[str]) -> str:
    first = clashes.iloc[0]
    second = clashes[(clashes[keys] == first[keys]).all(axis=1)].iloc[1]
    whose = f" for turbine {quoted(first['turbine'])}" if first.get("turbine") else ""
    other = "" if second["origin"] == first["origin"] else f"{second['origin']}, "
    return (
        f"{first['origin']}, line {first['line']} and {other}line {second['line']}: "
        f"two values{whose} at {pd.Timestamp(first['wall'], unit='s')}"
    )


def _refuse_if_systematic(
    rows: pd.DataFrame, clashes: pd.DataFrame, keys: list[str], kept: int, zone_is_known: bool, advice: str
) -> None:
    when = as_utc(clashes["wall"])
    hours = as_utc(rows["wall"]).hour.to_series()
    is_frequent = clashes.duplicated(keys).sum() > max(2, _MOST_CORRECTIONS * kept)
    if is_frequent and hours.between(1, 12).all() and hours.nunique() > 1:
        raise GustlineError(
            f"{_clash(clashes, keys)}; the file has a 12-hour clock with no AM or PM, "
            "so export it again with a 24-hour clock"
        )
    on_a_change_night = (when.day_of_week == 6) & (when.hour <= 4) & when.month.isin([3, 4, 10, 11])
    if not zone_is_known and on_a_change_night.any() and (not is_frequent or on_a_change_night.all()):
        raise GustlineError(
            f"{_clash(clashes[on_a_change_night], keys)}, as when clocks go back; "
            "name the file's zone, as in --timezone Europe/Berlin"
        )
    if is_frequent:
        raise GustlineError(f"{_clash(clashes, keys)}, and so at many other times; {advice}")
