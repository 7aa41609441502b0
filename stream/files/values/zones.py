"""From a file's wall clock to UTC, through both clock changes."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from agents.clock import DAY, HOUR
from agents.errors import GustlineError
from stream.files.cells.layout import Table
from stream.files.notes import Notes, quoted
from stream.files.text.stamps import ZONE_HOURS, Stamps, offset_seconds
from stream.files.text.words import folded

# In a header, "CET" nearly always means the clock on the wall, summer time included.
_WALL_CLOCKS = {
    **dict.fromkeys(("cet", "cest", "mez", "mesz"), "Europe/Brussels"),
    **dict.fromkeys(("eet", "eest"), "Europe/Athens"),
    **{"wet": "Europe/Lisbon", "bst": "Europe/London"},
    **{"ept": "America/New_York", "cpt": "America/Chicago", "ppt": "America/Los_Angeles"},
}
_OFFSET = r"[-+](?:1[0-4]|0?\d)(?::?[0-5]\d)?"


def zone_from_flag(text: str) -> tzinfo:
    name = text.strip().lower()
    if match := re.fullmatch(rf"(?:utc|gmt)? ?({_OFFSET})", name):
        return _fixed(offset_seconds(match[1]))
    zone = _region(name) or _abbreviated(name)
    if zone is None:
        raise GustlineError(f"--timezone {quoted(text)} is not a zone such as Europe/Berlin, UTC or +01:00")
    return zone


def choose_zone(table: Table, stamps: Stamps, columns: list[str], flag: str | None, notes: Notes) -> tzinfo:
    """An offset or UTC in the file goes before the flag, and the flag before a mere name in the file."""
    flagged = zone_from_flag(flag) if flag else None
    stated = stamps.offset[stamps.wall.notna()]
    if stated.notna().all():
        notes.assume(
            "Times carry their own offset from UTC" + (", so --timezone is not used." if flag else ".")
        )
        return UTC
    in_header = _zone_in(" ".join(columns).replace("_", " "))
    if table.utc_offset_s is not None or in_header == UTC:
        zone = _fixed(table.utc_offset_s or 0)
        notes.assume(
            f"Times are in {zone}, as the file says" + (", whatever --timezone says." if flag else ".")
        )
        return zone
    if flagged:
        notes.assume(f"Times are in {flagged}, as --timezone says.")
        return flagged
    in_titles = next(filter(None, map(_zone_in, table.titles_on_time.split(","))), None)
    if named := _zone_in(stamps.zone_name) or in_header or in_titles:
        notes.assume(f"Times are in {named}, going by the file; --timezone changes that.")
        return named
    if stamps.zone_name:
        raise GustlineError(f"{table.name}: the zone {quoted(stamps.zone_name)} is unclear; give --timezone")
    if stated.fillna(0).any():
        bare = stamps.offset.isna() & stamps.wall.notna()
        raise GustlineError(f"{table.first(bare, stamps.text)} has no offset, unlike others; give --timezone")
    notes.assume("Times are in UTC, as the file names no zone; --timezone changes that.")
    return UTC


def as_utc(seconds: "pd.Series[float] | pd.Index[float]") -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.to_numpy(np.int64).astype("datetime64[s]"), tz=UTC)


def _fixed(seconds: int) -> tzinfo:
    return timezone(timedelta(seconds=seconds))


@cache
def _regions() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() if "/" in name or "DT" in name}


def _region(name: str) -> tzinfo | None:
    return ZoneInfo(_regions()[name]) if len(name) > 4 and name in _regions() else None


def _abbreviated(name: str) -> tzinfo | None:
    if name in _WALL_CLOCKS:
        return ZoneInfo(_WALL_CLOCKS[name])
    return _fixed(ZONE_HOURS[name] * HOUR) if name in ZONE_HOURS else None


def _zone_in(text: str) -> tzinfo | None:
    text = text.lower()
    for name in re.findall(r"\b(?:europe|america|asia|africa|australia|pacific|atlantic|us)/[\w/-]+", text):
        if zone := _region(name):
            return zone
    if match := re.search(rf"(?:utc|gmt) ?({_OFFSET})", text):
        return _fixed(offset_seconds(match[1]))
    names = ["utc" if word.endswith("utc") else word for word in folded(text).split()]
    return next(filter(None, (_abbreviated(name) for name in names if name not in ("z", "west"))), None)


def _placed(wall: "pd.Series[float]", zone: tzinfo, summer: bool) -> "pd.Series[float]":
    """UTC seconds, NaN for a time that the spring skips. `summer` picks a side of the repeated hour."""
    naive = as_utc(wall.fillna(0)).tz_localize(None)
    placed = naive.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
    return pd.Series(
        np.where(wall.isna() | np.asarray(placed.isna()), np.nan, placed.astype("int64")), wall.index
    )


def _sides(wall: "pd.Series[float]", zone: tzinfo) -> tuple["pd.Series[float]", "pd.Series[float]"]:
    """The earlier and the later instant that each stamp may mean: the same, but in the repeated hour."""
    one, other = _placed(wall, zone, True), _placed(wall, zone, False)
    return one.clip(upper=other), one.clip(lower=other)


def runs_through_spring(wall: "pd.Series[float]", zone: tzinfo) -> bool:
    """Whether a clock shows times that the zone skips, and so cannot be that zone's."""
    return bool((_placed(wall, zone, True).isna() & wall.notna()).any())


def to_utc(
    table: Table, stamps: Stamps, zone: tzinfo, series: "pd.Series[int]", matters: "pd.Series[bool]"
) -> "pd.Series[float]":
    """UTC seconds of each row. `series` tells apart turbines, places and files that share the table.

    A row in the hour that the spring skips is NaN, and an error if it `matters`.
    """
    if isinstance(zone, timezone):
        return stamps.wall - stamps.offset.fillna(zone.utcoffset(None).total_seconds()) + stamps.elapsed
    wall = stamps.wall.where(stamps.offset.isna())
    early, late = _sides(wall, zone)
    # The hour that ends at a change may be stamped by the old clock: 02:00 in spring, 03:00 twice in autumn.
    old_early, old_late = (side + 1 for side in _sides(wall - 1, zone))
    is_doubled = pd.DataFrame({"series": series, "wall": wall}).duplicated(keep=False)
    night = [series, (wall + DAY / 2) // DAY]
    at_first = (is_doubled & (early != late) & (old_early == old_late)).groupby(night).transform("any")
    at_last = (is_doubled & (early == late) & (old_early < old_late)).groupby(night).transform("any")
    is_taken = pd.MultiIndex.from_arrays([series, old_early]).isin(pd.MultiIndex.from_arrays([series, early]))
    by_old_clock = (at_last.eq(True) & ~at_first.eq(True)) | (early.isna() & matters & ~is_taken)
    early, late = early.mask(by_old_clock, old_early), late.mask(by_old_clock, old_late)

    skipped = wall.notna() & early.isna() & matters
    if skipped.any():
        raise GustlineError(
            f"{table.first(skipped, stamps.text)} does not exist in {zone}, where clocks went forward; "
            "if the file ignores summer time, give its offset, as in --timezone +01:00"
        )
    twice = early < late
    if twice.any():
        has_repeats = bool((is_doubled & ~twice & wall.notna()).any())
        early = early.mask(_second_pass(table, wall, series, twice, has_repeats), late)
    return early.fillna(stamps.wall - stamps.offset) + stamps.elapsed


def _second_pass(
    table: Table,
    wall: "pd.Series[float]",
    series: "pd.Series[int]",
    twice: "pd.Series[bool]",
    has_repeats: bool,
) -> "pd.Series[bool]":
    """Which rows of the repeated hour come after the clocks went back, going by their order."""
    rows = pd.DataFrame({"wall": wall, "series": series, "is_new": True})[twice]
    if has_repeats:
        rows["is_new"] = ~table.cells[twice].assign(**{"": rows["series"]}).duplicated()
    is_newest_first = np.sign(wall.groupby(series).diff()).sum() < 0
    same_stamp = rows.groupby(["series", "wall"])["is_new"]
    rank, copies = same_stamp.cumsum(), same_stamp.transform("sum")
    if is_newest_first:
        rows, rank = rows.iloc[::-1], copies + 1 - rank
    night = [rows["series"], (rows["wall"] + DAY / 2) // DAY]
    went_back = (rows["wall"].groupby(night).diff() < 0).groupby(night).cummax()
    return ((rank > 1) | ((copies == 1) & went_back)).reindex(wall.index, fill_value=False)
