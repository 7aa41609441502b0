"""Finds the columns that tell the time, and joins them into one stamp for each row."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import pandas as pd

from agents.clock import DAY, HOUR, MINUTE
from agents.errors import GustlineError
from stream.files.cells.table import NothingToRead, Table
from stream.files.notes import Notes, listed, quoted
from stream.files.tables import ReadOptions
from stream.files.text import words
from stream.files.text.stamps import CLOCK, DATE, Stamps, parse_stamps
from stream.files.text.words import Words

_COMPACT_OR_EPOCH = r"(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}|1\d{9}(\d{3}){0,3}(\.\d+)?"
_COUNTED = r"[2-7]\d{4}([.,]\d+)?|\d{9,19}(\.\d+)?|\d\.\d+e\+?\d+"
_DAY_NUMBER = r"[3-5]\d{4}([.,]\d+)?|[3-5]\.\d+e\+?0*4"
_MIDNIGHT = r"[ T]00:00(:00(\.0+)?)?$"
_SPREADSHEET_DAY_ZERO = r"^(1899-12-3[01]|1900-01-01|1970-01-01)[ T]"
_PARTS = {
    "year": Words("year yr yy yyyy jahr annee ano anno"),
    "month": Words("month mo mon mm monat mois mes mese"),
    "day": Words("day dy dd tag jour dia giorno"),
    "day of year": Words("doy day_of_year julian_?day jday"),
    "hour": Words(
        r"(.*_)?(hours?|hr|hh|he|stunde|heure|hora|ora|cycle|run)(_?(ending|end|beginning|starting|utc))?(_\d+)*"
    ),
    "minute": Words(r"minutes? min mn mi mm(_\d+)? minuto"),
    "second": Words("seconds? sec ss"),
    "period": Words(
        r"(.*_)?(settlement|trading|delivery)?(period[eo]?|interval|block|sp|ptu|isp|position)(_?(id|no))?"
    ),
    "clock": Words("time datatime hhmm uhrzeit zeit hrmn"),
}
_OFFSET_OR_INITIALS = r"[a-z/]{1,8}|(utc|gmt)?[-+]\d\d?(:[0-5]\d)?"
_ENDS_IN_A_CLOCK = r"[^:]*\d:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?"
_MOST_UNREADABLE = 0.02


def dated_columns(table: Table) -> list[str]:
    """The columns that hold at least a date."""
    dated = [
        name
        for name in table.columns
        if table.holds(name, DATE)
        or (_named_as_time(name) and table.holds(name, _COMPACT_OR_EPOCH))
        or ((words.VALID.within(name) or words.ISSUE.within(name)) and table.holds(name, _DAY_NUMBER))
    ]
    counted = [name for name in table.columns if words.TIME.within(name) and table.holds(name, _DAY_NUMBER)]
    if dated and all(table.holds(name, _DAY_NUMBER) for name in dated):
        return list(dict.fromkeys(dated + counted))
    return (
        dated
        or [
            name
            for name in table.columns
            if table.holds(name, _COMPACT_OR_EPOCH)
            or (words.TIME.within(name) and table.holds(name, _COUNTED))
            or (name == "column 1" and table.holds(name, r"[34]\d{4}[.,]\d+"))
        ][:1]
    )


def _named_as_time(name: str) -> bool:
    return any(kind.within(name) for kind in (words.TIME, words.ISSUE, words.AVAILABLE_AT, words.VALID))


def read_times(
    table: Table, among: Sequence[str], options: ReadOptions, notes: Notes
) -> tuple[Stamps, list[str]]:
    """The stamps that some of the columns `among` give, and which columns those are."""
    chosen = _flagged_columns(table, options.time_column) if options.time_column else []
    among = chosen if len(chosen) > 1 else among
    parts = part_columns(table, among)
    dated = [name for name in dated_columns(table) if name in among]
    if len(chosen) == 1 and not is_clock(table, chosen[0]) and chosen[0] not in parts.values():
        dated = chosen
    if dated:
        used = [max(dated, key=lambda name: _merit(table, name))] if dated[1:] else dated[:]
        text = table.cells[used[0]]
    elif "year" in parts and ("day of year" in parts or {"month", "day"} <= set(parts)):
        text, used = _date_from_parts(table, parts)
    else:
        raise _no_date(table, chosen, parts)

    clocks = [name for name in among if name not in used and is_clock(table, name)]
    if dated and has_time_of_day(table, used[0]):
        zones = [n for n in table.columns if words.ZONE.are_all_of(n) and table.holds(n, _OFFSET_OR_INITIALS)]
        text = (
            text + " " + table.cells[zones[0]] if zones and table.holds(used[0], _ENDS_IN_A_CLOCK) else text
        )
        stamps = parse_stamps(text, table.name, options.date_order, notes)
    else:
        clocks = [name for name in clocks if name in chosen] or clocks
        stamps, more = _with_time_of_day(table, text, clocks, parts, options, notes)
        used += more
    is_pair = any(_side(name) == "start" for name in used) and any(
        _side(name) == "end" for name in {*dated, *clocks} - set(used)
    )
    _check_readable(table, stamps, options, notes)
    return replace(stamps, label="start") if is_pair else stamps, used


def _no_date(table: Table, chosen: list[str], parts: dict[str, str]) -> NothingToRead:
    if day := parts.get("day") or parts.get("day of year"):
        return NothingToRead(
            f"{table.name}: the days in {quoted(day)} are numbered and have no date; add a column of dates"
        )
    advice = "add a column of dates" if chosen or "hour" in parts else "name the time with --time-column"
    return NothingToRead(f"{table.name}: none of {listed(chosen or table.columns)} holds a date; {advice}")


def label_in_header(columns: Sequence[str]) -> Literal["start", "end"] | None:
    return next(filter(None, map(_side, reversed(columns))), None)


def _side(name: str) -> Literal["start", "end"] | None:
    return "start" if words.START.within(name) else "end" if words.END.within(name) else None


def _flagged_columns(table: Table, flag: str) -> list[str]:
    names = [flag] if table.find(flag) else [name.strip() for name in flag.split(",")]
    found = [column for name in names if (column := table.find(name))]
    if len(found) < len(names):
        raise NothingToRead(
            f"{table.name}: --time-column {quoted(flag)} is not among {listed(table.columns)}"
        )
    return found


def part_columns(table: Table, among: Sequence[str]) -> dict[str, str]:
    """MM is the month the first time and the minute the second, so each column takes one part only."""
    parts: dict[str, str] = {}
    for name in among:
        bare = words.without_brackets(name)
        for part, spellings in _PARTS.items():
            pattern = r"\d\d?|[a-z]{3,9}" if part == "month" else r"\d{1,6}[a-z*]?|0[.,]\d+"
            is_open = part not in parts and (part != "minute" or "hour" in parts)
            if is_open and spellings.are_all_of(bare) and table.holds(name, pattern):
                parts[part] = name
                break
    return parts


def is_clock(table: Table, name: str) -> bool:
    is_dotted = _PARTS["clock"].are_all_of(name) and table.holds(name, r"\d\d\.[0-5]\d")
    return is_dotted or table.holds(name, f"{CLOCK}|{_SPREADSHEET_DAY_ZERO[1:]}.*")


def has_time_of_day(table: Table, name: str) -> bool:
    cells = table.cells[name]

    def shows_one(some: "pd.Series[str]") -> bool:
        later = some.str.replace(_MIDNIGHT, "", regex=True)
        return bool(later.str.contains(r"\d[:hT]\d|\d{9}|\d{5}[.,]\d|[-/.]\d+[ _]+\d|\d{8}[ _/-]\d").any())

    return shows_one(cells.head(1000)) or shows_one(cells.drop_duplicates())


def _merit(table: Table, name: str) -> tuple[bool, ...]:
    """Of several time columns, the best is about the reading itself, complete, in UTC, and a start."""
    has_offset = table.holds(name, r".*\d:\d\d(\.\d+)? ?(z|[-+]\d\d:?\d\d)")
    return (
        not words.AVAILABLE_AT.within(name) and not is_clock(table, name),
        bool((table.cells[name] != table.cells[name].iloc[0]).any()),
        has_time_of_day(table, name),
        has_offset or Words("utc gmt").within(name),
        _side(name) == "start",
        words.VALID.within(name),
    )


def _date_from_parts(table: Table, parts: dict[str, str]) -> tuple["pd.Series[str]", list[str]]:
    year = table.cells[parts["year"]]
    year = year.mask(year.str.len() == 2, ("20" + year).where(year < "70", "19" + year))
    if "month" in parts and "day" in parts:
        text = year + "-" + table.cells[parts["month"]] + "-" + table.cells[parts["day"]]
        return text, [parts["year"], parts["month"], parts["day"]]
    dates = pd.to_datetime(year + " " + table.cells[parts["day of year"]], format="%Y %j", errors="coerce")
    return dates.dt.strftime("%Y-%m-%d").fillna(""), [parts["year"], parts["day of year"]]


def _with_time_of_day(
    table: Table,
    dates: "pd.Series[str]",
    clocks: list[str],
    parts: dict[str, str],
    options: ReadOptions,
    notes: Notes,
) -> tuple[Stamps, list[str]]:
    dates = dates.str.replace(_MIDNIGHT, "", regex=True)
    if clocks:
        # A report may print each date once, beside the day's first time.
        dates = dates.where(dates != "").groupby(table.places["origin"]).ffill().fillna("")
        column = max(clocks, key=lambda name: _side(name) == "start")
        clock = table.cells[column].str.replace(_SPREADSHEET_DAY_ZERO, "", regex=True)
        clock = clock.str.replace(r"^(\d\d?)\W*-\W*(\d\d?)$", r"\1:00 - \2:00", regex=True)
        if not dates.str.fullmatch(r"\d{5}").all():
            halves = [name for name in table.columns if table.holds(name, "[ap]m")][:1]
            clock = clock + " " + table.cells[halves[0]] if halves else clock
            text = (dates + " " + clock).where(clock != "", "")
            return parse_stamps(text, table.name, options.date_order, notes), [column, *halves]
        dates = pd.to_datetime(dates.astype(int), unit="D", origin="1899-12-30").dt.strftime("%Y-%m-%d")
        return parse_stamps(dates + " " + clock, table.name, None, notes), [column]

    days = parse_stamps(dates, table.name, options.date_order, notes)
    used = {part: parts[part] for part in ("hour", "minute", "second", "period", "clock") if part in parts}
    if not used:
        return days, []
    numbers: dict[str, pd.Series[float]] = {
        part: pd.to_numeric(
            table.cells[name].str.replace(r"[A-Za-z*]$", "", regex=True).str.replace(",", "."),
            errors="coerce",
        )
        for part, name in used.items()
    }
    for name in used.values():
        dates = dates + " " + table.cells[name]
    return _after_midnight(replace(days, text=dates), numbers, notes), list(used.values())


def _after_midnight(days: Stamps, numbers: dict[str, "pd.Series[float]"], notes: Notes) -> Stamps:
    """Add a time of day that is given in numbers: hours, HHMM, a share of the day, or numbered periods."""
    hour = numbers.get("hour", numbers.get("clock"))
    period = numbers.get("period")
    if hour is None:
        if period is None:
            return days
        per_day = next((count for count in (24, 48, 96, 144, 288) if period.max() <= count * 25 / 24), 1440)
        notes.assume(f"Periods are numbered from midnight, and last {DAY // per_day // MINUTE} minutes.")
        number = period + 1 if period.min() == 0 else period
        return replace(days, wall=days.wall + 0 * period, label="end", elapsed=number * (DAY // per_day))
    if hour.max() <= 1 and (hour % 1 > 0).any():
        return replace(days, wall=days.wall + (hour * DAY).round())
    if hour.max() > (72 if "hour" in numbers else 25):
        hhmmss = hour if hour.max() > 2400 else hour * 100
        seconds = hhmmss // 10_000 * HOUR + hhmmss // 100 % 100 * MINUTE + hhmmss % 100
        return replace(days, wall=days.wall + seconds.where(seconds <= DAY))
    if period is not None and period.min() == 1 and 1 < period.max() <= 12:
        start = hour - 1 if hour.min() > 0 else hour
        return replace(days, wall=days.wall + (start + period / period.max()) * HOUR, label="end")
    seconds = hour * HOUR + numbers.get("minute", 0) * MINUTE + numbers.get("second", 0)
    if hour.min() == 0 or "minute" in numbers:
        return replace(days, wall=days.wall + seconds)
    # Markets number the hours of a clock change's day from 1 to 23, or to 25.
    of_day = hour.groupby(days.wall)
    last = of_day.transform("max")
    is_numbered = (last == 25) | ((last == 23) & (of_day.transform("nunique") == 23))
    return replace(days, wall=days.wall + seconds.mask(is_numbered, 0), elapsed=seconds.where(is_numbered, 0))


def _check_readable(table: Table, stamps: Stamps, options: ReadOptions, notes: Notes) -> None:
    """A footer or a garbled row is skipped, but many unreadable times mean an unknown form."""
    unreadable = stamps.wall.isna()
    if not unreadable.any():
        return
    garbled = unreadable & stamps.text.str.match(r"\W*\d")
    advice = "write the times as in 2024-05-14 13:00"
    advice += "" if options.time_column else ", or name another column with --time-column"
    if unreadable.all():
        raise NothingToRead(f"{table.first(unreadable, stamps.text)} is not a time; {advice}")
    if garbled.sum() > max(1, _MOST_UNREADABLE * len(garbled)):
        raise GustlineError(
            f"{table.first(garbled, stamps.text)} is not a time like the others, nor are "
            f"{garbled.sum() - 1} more; {advice}"
        )
    notes.assume(f"Rows without a time are skipped, as at {table.first(unreadable, stamps.text)}.")
