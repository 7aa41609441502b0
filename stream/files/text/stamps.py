"""Time stamps, from text to a wall clock and, if the text has one, an offset from UTC."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from agents.clock import DAY, HOUR, MINUTE
from agents.errors import GustlineError
from stream.files.notes import Notes, quoted
from stream.files.text.pieces import converted, pieces, spread_over

# English, German, French, Spanish, Portuguese, Italian, Dutch and Scandinavian, by their first letters.
_MONTHS = (
    *("jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|mrt|maa", "apr|avr|abr", "may|mai|mag|mei|maj"),
    *("jun|juin|giu", "jul|juil|lug", "aug|aoû|aou|ago", "sep|set", "oct|okt|out|ott", "nov"),
    "dec|dez|déc|dic|des",
)
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-zéû]*"
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +"
_GAP = r"[-/., _年月]+"
_DATE_FORMS = (
    r"\d{1,4}[-/.年]\d\d?[-/.月] ?\d{1,4}",
    r"\d\d?[ _]\d\d?[ _]\d{4}|\d{4}[ _]\d\d?[ _]\d\d?\b",
    rf"\d(?:st|nd|rd|th)?[-/. ]*{_MONTH}[-/., ]*\d\d",
    rf"\b{_MONTH}[-/. ]+\d\d?[a-z]*[-/., ]+\d\d",
    r"\d{8}[t _/-]\d",
)
DATE = rf".{{0,12}}?(?:{'|'.join(_DATE_FORMS)}).*"
CLOCK = r"\d\d?[ab]?(?:[:h]\d\d.*|\.\d\d\.\d\d| ?[ap]m| ?- ?\d\d?)"

_STAMP = (
    r"^(?:(?P<compact>(?:19|20)\d{6})[t _:/-]*"
    rf"|(?P<a>\d{{1,4}}|{_MONTH}){_GAP}(?P<b>\d\d?|{_MONTH}){_GAP}(?P<c>\d{{4}}|\d\d?)(?:$|[日t _,:.@-]+))"
    r"(?:(?P<hour>\d\d?)(?:[:.h-]?(?P<minute>\d\d))?(?:[:.-]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?P<half>[ap]m)? ?\(?(?P<zone>(?:[a-z/_]+(?: [a-z]+)*)?) ?(?P<offset>[-+]\d\d?(?::?\d\d)?)?\)?$"
)
_REWRITES = {
    r"^'|^=\"|\"$": "",
    r"\s+": " ",
    "[\u2212\u2013\u2014]": "-",
    rf"^{_WEEKDAY}| uhr": "",
    # A zone's name adds nothing to an offset.
    r"(z|[-+]\d\d:?\d\d)(?: ?\[.*\]| \([a-z]+ [a-z ]+\))$": r"\1",
    r" ?\[(.*)\]$": r" \1",
    r"(\d)(?:st|nd|rd|th)\b": r"\1",
    r" (?:at|de|of) ": " ",
    r"([ap])\. ?m\.?": r"\1m",
    rf"^(\d\d?)({_MONTH})(\d)": r"\1 \2 \3",
    r"^([a-z]+ \d\d?) (\d\d?:.*) (\d{4})$": r"\1 \3 \2",
    r"^(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?),? (.*)$": r"\2 \1",
    # Marks of the autumn's repeated hour. The order of the rows tells the same.
    r"(\d) ?(?:d|dst|\*|x)$": r"\1",
    r"(\d)[ab]:": r"\1:",
}
_INTERVAL = r"^(.*\d[:h]\d\d[^/]*?)(?: (?:-|to|bis) |/)(?:\d|pt?\d).*?( ?\([a-z/]+\))?$"
ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2},
    **{"eet": 2, "eest": 3, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
    **{"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8},
}
_ORDERS = {"dmy": "cba", "mdy": "cab", "ymd": "abc"}
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_EXCEL_EPOCH_DAYS = 25569
_YEARS = (1950, 2100)
_ANY_DAY = "1970-01-01"


@dataclass(frozen=True)
class Stamps:
    """Seconds since 1970 on the file's own clock, NaN where unreadable, and that clock's offset if stated.

    `elapsed` is added once the wall clock is placed in UTC: numbered periods count on through a clock change.
    """

    wall: "pd.Series[float]"
    offset: "pd.Series[float]"
    text: "pd.Series[str]"
    zone_name: str = ""
    label: Literal["start", "end"] | None = None
    elapsed: "pd.Series[float] | None" = None

    def counted_on(self, seconds: "pd.Series[float]") -> "pd.Series[float]":
        return seconds if self.elapsed is None else seconds + self.elapsed


def parse_stamps(text: "pd.Series[str]", origin: str, date_order: str | None, notes: Notes) -> Stamps:
    if plain := _counted_time(text, notes) or _iso_throughout(text):
        return plain
    (date_codes, dates), (clock_codes, clocks) = _dates_and_clocks(text)
    days = _parsed(dates, origin, date_order, notes)
    times = _parsed((_ANY_DAY + " " + clocks).str.strip(), origin, None, notes)
    wall = days.wall.to_numpy()[date_codes] + times.wall.to_numpy()[clock_codes]
    offset = np.broadcast_to(np.nan, len(text))
    if days.offset.notna().any() or times.offset.notna().any():
        offset = np.fmax(days.offset.to_numpy()[date_codes], times.offset.to_numpy()[clock_codes])
    return Stamps(
        pd.Series(wall, text.index, copy=False),
        pd.Series(offset, text.index, copy=False),
        text,
        days.zone_name or times.zone_name,
        days.label or times.label,
    )


def _iso_throughout(text: "pd.Series[str]") -> Stamps | None:
    """The commonest form, which Arrow reads ten times as fast."""
    first = re.fullmatch(r"\d{4}-\d\d-\d\d[T ][\d:.]+(Z|[-+]\d\d:?\d\d)?", text.iloc[0])
    if not first or text.head(100).str.extract(r"(-\d\d:\d\d)$")[0].nunique() > 2:
        return None
    kind = pa.timestamp("ms", "UTC" if first[1] else None)
    try:
        wall = converted(text, lambda piece: pc.divide(pc.add(piece.cast(kind).cast(pa.int64()), 500), 1000))
    except pa.ArrowInvalid:
        return None
    earliest, latest = ((year - 1970) * 365 * DAY for year in _YEARS)
    if not earliest < wall.to_numpy().min() <= wall.to_numpy().max() < latest:
        return None
    offset = np.broadcast_to(0.0 if first[1] else np.nan, len(text))
    return Stamps(wall, pd.Series(offset, text.index, copy=False), text)


def _dates_and_clocks(text: "pd.Series[str]") -> list[tuple[NDArray[np.int32], "pd.Series[str]"]]:
    """The distinct dates and times of day, which are few however long the file is, and which each row has.

    A stamp that does not start with a date in figures stays whole, as a date with no time of day.
    """
    between = "T" if text.head(100).str.match(r"[\d-]{10}T").any() else " "
    dates, clocks = [], []
    for stamps in pieces(text):
        halves = pc.list_slice(
            pc.split_pattern(stamps, between, max_splits=1), 0, 2, return_fixed_size_list=True
        )
        date, clock = pc.list_element(halves, 0).dictionary_encode(), pc.list_element(halves, 1).fill_null("")
        is_date = pc.match_substring_regex(date.dictionary, r"^\d{1,4}[-/.]\d\d?[-/.]\d{1,4}$")
        if not pc.all(is_date, min_count=0).as_py():
            is_split = is_date.take(date.indices)
            date = pc.if_else(is_split, date.dictionary_decode(), stamps).dictionary_encode()
            clock = pc.if_else(is_split, clock, "")
        dates.append(date)
        clocks.append(clock.dictionary_encode())
    coded = (pa.chunked_array(parts).unify_dictionaries().combine_chunks() for parts in (dates, clocks))
    return [(part.indices.to_numpy(), part.dictionary.to_pandas()) for part in coded]


def _parsed(text: "pd.Series[str]", origin: str, date_order: str | None, notes: Notes) -> Stamps:
    plain = text.str.lower()
    is_interval = False
    if not plain.str.fullmatch(r"[\d-]{8,10}([t ]?[\d:]+(z|\+[\d:]+)?)?").all():
        plain, is_interval = _interval_starts(_rewritten(plain))
    parts = _extract(plain, _STAMP)
    wall = _days(parts, origin, date_order, notes) * DAY + _seconds_of_day(parts)
    offset, zone_name = _offsets(parts)
    return Stamps(wall.round(), offset, text, zone_name, "start" if is_interval else None)


def _counted_time(text: "pd.Series[str]", notes: Notes) -> Stamps | None:
    """Epoch time in any unit, or a spreadsheet's day number."""
    number, some = r"[0-9]+([.,][0-9]+)?([eE]\+?[0-9]{1,2})?", spread_over(text, 1000)
    is_compact = some.str.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}")
    numbers = some.str.fullmatch(number).sum()
    if numbers < 0.5 * len(some) or is_compact.sum() > 0.9 * numbers:
        return None
    counts = _number(text.where(text.str.fullmatch(number), "").str.replace(",", "."))
    if 2e4 < counts.median() < 8e4:
        notes.assume("Times are a spreadsheet's day numbers, counted from 1900.")
        seconds, offset = (counts - _EXCEL_EPOCH_DAYS) * DAY, np.nan
    else:
        per_second = next((10.0**power for power in (9, 6, 3) if counts.median() > 10 ** (power + 8)), 1)
        seconds, offset = counts / per_second, 0.0
    seconds = seconds.where(seconds.between(1e8, 4e9)).round()
    return Stamps(seconds, pd.Series(offset, text.index), text)


def _rewritten(text: "pd.Series[str]") -> "pd.Series[str]":
    for pattern, replacement in _REWRITES.items():
        text = text.str.replace(pattern, replacement, regex=True)
    return text


def _interval_starts(text: "pd.Series[str]") -> tuple["pd.Series[str]", bool]:
    """Only starts are kept: at a clock change, exports disagree on how to write the end."""
    tight = r"(\d:\d\d)-(\d\d?:\d\d)$"
    tails = text[text.str.contains(r"\d:\d\d-\d\d?:\d\d$")].str[-5:]
    if tails.nunique() > 2:  # An offset such as -05:00 takes two values at most.
        text = text.str.replace(tight, r"\1 - \2", regex=True)
    starts = text.str.replace(_INTERVAL, r"\1\2", regex=True)
    if (starts != text).mean() < 0.5:
        return text, False
    return starts.str.replace(r"\) ?\([a-z/]+\)$", ")", regex=True), True


def _extract(text: "pd.Series[str]", pattern: str) -> pd.DataFrame:
    """As `str.extract`, but many times faster. A group that took no part is empty."""
    found = pc.extract_regex(pa.array(text), pattern)
    names = re.findall(r"\?P<(\w+)>", pattern)
    return pd.DataFrame({name: pc.struct_field(found, name).to_pandas() for name in names}).fillna("")


def _number(digits: "pd.Series[str]") -> "pd.Series[float]":
    return digits.where(digits.str.match(r"\d")).astype("float64[pyarrow]").astype(float)


def _seconds_of_day(parts: pd.DataFrame) -> "pd.Series[float]":
    hour, minute = _number(parts["hour"]).fillna(0), _number(parts["minute"]).fillna(0)
    second = _number(parts["second"].str.replace(",", ".")).fillna(0)
    hour = hour.mask((parts["half"] != "") & (hour <= 12), hour % 12 + 12 * (parts["half"] == "pm"))
    return (hour * HOUR + minute * MINUTE + second).where((hour <= 24) & (minute < 60) & (second < 61))


def _offsets(parts: pd.DataFrame) -> tuple["pd.Series[float]", str]:
    """Offsets in seconds, and the name of a zone that is not a fixed offset, such as CET/CEST."""
    names = set(parts["zone"].unique()) - {""}
    hours = {**ZONE_HOURS, "cst": -6} if "cdt" in names else ZONE_HOURS
    by_name = parts["zone"].map({name: float(hours[name] * HOUR) for name in names & set(hours)})
    stated = parts["offset"].map({text: offset_seconds(text) for text in parts["offset"].unique() if text})
    stated = stated.astype(float)
    return stated.where(stated.abs() < DAY).fillna(by_name.astype(float)), min(names - set(hours), default="")


def offset_seconds(text: str) -> int:
    """Seconds in +1, -05, +0530 or +05:30."""
    digits = text[1:].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
    return (int(hours) * HOUR + int(minutes) * MINUTE) * (-1 if text[0] == "-" else 1)


def _days(parts: pd.DataFrame, origin: str, date_order: str | None, notes: Notes) -> "pd.Series[float]":
    """Days since 1970. The order of day and month is decided once, from all the dates."""
    fields = pd.DataFrame({key: _number(parts[key]) for key in "abc"})
    named = {key: parts[key].str.match("[a-z]") for key in "ab"}
    for key in (key for key in "ab" if named[key].any()):
        for number, spellings in enumerate(_MONTHS, start=1):
            fields.loc[parts[key].str.match(f"(?:{spellings})"), key] = number
    compact = _number(parts["compact"])
    readings = {order: _calendar(*(fields[key] for key in keys)) for order, keys in _ORDERS.items()}
    year_first = fields["a"] > 31
    days = _calendar(compact // 10_000, compact // 100 % 100, compact % 100)
    days = days.mask(year_first, readings["ymd"]).mask(named["a"], readings["mdy"])
    undecided = fields["a"].notna() & ~year_first & ~named["a"]
    if not undecided.any():
        return days

    if named["b"][undecided].all():
        readings["mdy"] = readings["dmy"]
    if (fields["c"][undecided] > 31).any():
        readings["ymd"] = readings["dmy"]
    example = "/".join(parts[["a", "b", "c"]][undecided].iloc[0])
    order = date_order or _likeliest_order(
        {order: days.mask(undecided, reading) for order, reading in readings.items()}, origin, example
    )
    if not named["b"][undecided].all():
        notes.assume(f"Dates such as {example} have the {_ORDER_NAMES[order]}.")
    days = days.mask(undecided, readings[order].mask(named["b"] & (order == "mdy"), readings["dmy"]))
    return _with_swaps_undone(days, fields, year_first, notes)


def _calendar(
    year: "pd.Series[float]", month: "pd.Series[float]", day: "pd.Series[float]"
) -> "pd.Series[float]":
    years, months, days = (part.to_numpy(float) for part in (year, month, day))
    years = years + np.select([years < 70, years < 100], [2000, 1900], 0)
    valid = (years >= _YEARS[0]) & (years <= _YEARS[1]) & (months >= 1) & (months <= 12) & (days >= 1)
    counted = np.where(valid, (years - 1970) * 12 + months - 1, 0).astype(np.int64).astype("datetime64[M]")
    first, following = ((counted + n).astype("datetime64[D]").astype(float) for n in (0, 1))
    since_1970 = first + days - 1
    return pd.Series(np.where(valid & (since_1970 < following), since_1970, np.nan), year.index)


def _span(days: "pd.Series[float]") -> float:
    return float(days.max() - days.min() + 1)


def _likeliest_order(readings: dict[str, "pd.Series[float]"], origin: str, example: str) -> str:
    """The order under which most dates exist or, failing that, follow each other without leaps."""
    most = max(days.count() for days in readings.values())
    spans = {order: _span(days) for order, days in readings.items() if days.count() == most}
    if most == 0:
        return "dmy"
    if len(spans) > 1 and spans.get("ymd", 0) * 2 > min(spans.get(order, np.inf) for order in ("dmy", "mdy")):
        del spans["ymd"]
    best = min(spans, key=lambda order: spans[order])
    if any(span < 2 * spans[best] and not readings[o].equals(readings[best]) for o, span in spans.items()):
        raise GustlineError(
            f"{origin}: the date {quoted(example)} may have the day or the month first, and no other date "
            "settles it; give --date-order dmy or --date-order mdy"
        )
    return best


def _with_swaps_undone(
    days: "pd.Series[float]", fields: pd.DataFrame, year_first: "pd.Series[bool]", notes: Notes
) -> "pd.Series[float]":
    """A spreadsheet of another locale swaps day and month where it can, and leaves the rest as text."""
    if not year_first.any() or (fields["c"][year_first] > 12).any():
        return days
    swapped = days.mask(year_first, _calendar(fields["a"], fields["c"], fields["b"]))
    if swapped.diff().abs().sum() * 2 > days.diff().abs().sum():
        return days
    notes.assume("A spreadsheet swapped day and month in the dates up to the 12th; they were swapped back.")
    return swapped
