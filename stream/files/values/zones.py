"""From a file's wall clock to UTC, through both clock changes."""

from datetime import UTC, timezone, tzinfo

import numpy as np
import pandas as pd

from agents.clock import DAY, HOUR
from agents.errors import GustlineError
from stream.files.cells.table import Table
from stream.files.notes import Notes, quoted
from stream.files.text import words
from stream.files.text.stamps import Stamps
from stream.files.text.zone_names import (
    ZoneStatement,
    fixed_zone,
    winter_offset,
    zone_from_flag,
    zone_in,
    zone_in_titles,
)


def choose_zone(table: Table, stamps: Stamps, columns: list[str], flag: str | None, notes: Notes) -> tzinfo:
    """An offset or UTC in the file goes before the flag, and the flag before a mere name in the file."""
    flagged = zone_from_flag(flag) if flag else None
    bare = stamps.offset.isna() & stamps.wall.notna()
    if not bare.any():
        notes.assume(
            "Times carry their own offset from UTC" + (", so --timezone is not used." if flag else ".")
        )
        return UTC
    in_header, statement = zone_in(" ".join(columns)), stated_zone(table, stamps, columns)
    if table.utc_offset_s is not None or (in_header and in_header.zones == (UTC,)):
        zone = fixed_zone(table.utc_offset_s or 0)
        notes.assume(
            f"Times are in {zone}, as the file says" + (", whatever --timezone says." if flag else ".")
        )
        return zone
    if flagged:
        differs = statement and statement.zones and flagged not in statement.zones
        unlike = f", though the file says {quoted(statement.text)}" if statement and differs else ""
        notes.assume(f"Times are in {flagged}, as --timezone says{unlike}.")
        return flagged
    if statement:
        zone = _meant(table, statement, stamps.wall)
        notes.assume(f"Times are in {zone}, going by {quoted(statement.text)}.")
        return zone
    if stamps.offset.notna().any() and stamps.offset[stamps.wall.notna()].any():
        raise GustlineError(f"{table.first(bare, stamps.text)} has no offset, unlike others; give --timezone")
    notes.assume("Times are in UTC, as the file names no zone; --timezone changes that.")
    return UTC


def stated_zone(table: Table, stamps: Stamps, columns: list[str]) -> ZoneStatement | None:
    """What is understood goes first: "local time" in the header is explained by a zone in the titles."""
    name = stamps.zone_name
    in_cells = (zone_in(name) or ZoneStatement(name, ())) if name else None
    statements = [
        in_cells,
        zone_in(" ".join(columns)),
        _zone_in_a_column(table),
        zone_in_titles(table.titles),
    ]
    return min(filter(None, statements), key=lambda statement: not statement.zones, default=None)


def _zone_in_a_column(table: Table) -> ZoneStatement | None:
    for name in filter(words.ZONE.are_all_of, table.columns):
        entries = [cell for cell in table.cells[name].unique() if cell]
        if entries:
            stated = zone_in(f"Time zone: {entries[0]}") if len(entries) == 1 else None
            return stated or ZoneStatement(", ".join(entries), ())
    return None


def _meant(table: Table, statement: ZoneStatement, wall: "pd.Series[float]") -> tzinfo:
    """Of a region's clock and its winter time, the one that the stamps show, if it makes a difference."""
    if not statement.zones:
        raise GustlineError(
            f"{table.name}: the zone {quoted(statement.text)} is unclear; give --timezone, "
            "as in Europe/Berlin or +01:00"
        )
    region, *winter = statement.zones
    if not winter:
        return region
    wall = wall.dropna().drop_duplicates()
    if runs_through_spring(wall, region) or _placed(wall, region, True).equals(
        _placed(wall, winter[0], True)
    ):
        return winter[0]
    # A steady series that leaps over the hour which spring skips is on the region's clock.
    in_the_gap = wall[_placed(wall + HOUR, region, True).isna()]
    if (in_the_gap + 2 * HOUR).isin(wall).any() and (in_the_gap - HOUR).isin(wall).any():
        return region
    raise GustlineError(
        f"{table.name}: {quoted(statement.text)} may or may not follow summer time; "
        f"give --timezone {region} or --timezone {_winter_flag(region)}"
    )


def _winter_flag(zone: tzinfo) -> str:
    return str(fixed_zone(winter_offset(zone))).removeprefix("UTC") or "UTC"


def as_utc(seconds: "pd.Series[float] | pd.Index[float]") -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.to_numpy(np.int64).view("datetime64[s]"), tz=UTC)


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
    table: Table, stamps: Stamps, zone: tzinfo, series: pd.DataFrame, matters: "pd.Series[bool]"
) -> "pd.Series[float]":
    """UTC seconds of each row. The columns of `series` tell apart turbines, places and files.

    A row in the hour that the spring skips is NaN, and an error if it `matters`.
    """
    if isinstance(zone, timezone):
        ahead = zone.utcoffset(None).total_seconds()
        is_utc = not ahead and not stamps.offset.any()
        return stamps.counted_on(stamps.wall if is_utc else stamps.wall - stamps.offset.fillna(ahead))
    codes, days = pd.factorize(stamps.wall // DAY * DAY, use_na_sentinel=False)
    before, after = (pd.Series(days + margin) for margin in (-DAY, 2 * DAY))
    offsets = before - _placed(before, zone, True)
    is_steady = offsets == after - _placed(after, zone, True)
    utc = stamps.wall - stamps.offset.fillna(pd.Series(offsets.to_numpy()[codes], stamps.wall.index))
    near = stamps.wall.notna() & ~is_steady.to_numpy()[codes]
    if near.any():
        some = Stamps(stamps.wall[near], stamps.offset[near], stamps.text[near])
        apart = series[near].groupby(list(series.columns), dropna=False).ngroup()
        utc[near] = _around_a_change(table.only(near), some, zone, apart, matters[near])
    return stamps.counted_on(utc)


def _around_a_change(
    table: Table, stamps: Stamps, zone: tzinfo, series: "pd.Series[int]", matters: "pd.Series[bool]"
) -> "pd.Series[float]":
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
            f"if the file ignores summer time, give --timezone {_winter_flag(zone)}"
        )
    twice = early < late
    if twice.any():
        has_repeats = bool((is_doubled & ~twice & wall.notna()).any())
        early = early.mask(_second_pass(table, wall, series, twice, has_repeats), late)
    return early.fillna(stamps.wall - stamps.offset)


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
