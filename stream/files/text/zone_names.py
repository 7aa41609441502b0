"""Time zones as headers, titles and flags name them."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from agents.clock import HOUR
from agents.errors import GustlineError
from stream.files.notes import quoted
from stream.files.text.stamps import ZONE_HOURS, offset_seconds
from stream.files.text.words import folded

# In a header, "CET" nearly always means the clock on the wall, summer time included.
_ABBREVIATED = {
    "Europe/Brussels": "cet cest mez mesz",
    "Europe/Athens": "eet eest",
    "Europe/Lisbon": "wet",
    "Europe/London": "bst",
    "America/New_York": "ept",
    "America/Chicago": "cpt",
    "America/Denver": "mpt",
    "America/Los_Angeles": "ppt",
}
# What stands before "time", in speech and in the names that Windows gives its zones.
_SPELLED_OUT = {
    "Europe/Brussels": "central europe(an)?|w europe|romance|german|french|danish|dutch|swedish|norwegian",
    "Europe/Athens": "e(astern)? europe(an)?|fle|gtb|finnish",
    "Europe/Lisbon": "western european",
    "Europe/London": "uk|british|gmt(?= standard)",
    "Europe/Dublin": "irish",
    "Australia/Sydney": "aus(tralian)? eastern",
    "Australia/Adelaide": "australian central|cen australia",
    "Australia/Perth": "australian western|w australia",
    "Pacific/Auckland": "new zealand",
    "Asia/Kolkata": "indian?",
    "Asia/Shanghai": "china|beijing",
    "Asia/Tokyo": "japan",
    "Asia/Seoul": "korean?",
    "America/New_York": "eastern",
    "America/Chicago": "central",
    "America/Denver": "mountain",
    "America/Los_Angeles": "pacific",
    "America/Halifax": "atlantic",
    "America/Anchorage": "alaskan?",
    "Pacific/Honolulu": "hawaii(an)?",
    "UTC": "universal|greenwich mean|zulu",
}
_INITIALS = {"ET": "eastern", "CT": "central", "MT": "mountain", "PT": "pacific"}
_KIND_OF_TIME = "(?: (?P<kind>standard|daylight|summer|prevailing|local))?(?: savings?)? time"
_OFFSET = r"[-+](?:1[0-4]|0?\d)(?::?[0-5]\d)?"
_LOOKS_LIKE_A_ZONE = (
    r"(?i:\b(standard|daylight|summer|winter|prevailing) time|\blocal ?(date ?)?time|time\W*local\b|\(local\)"
    r"|ortszeit|lokalzeit|heure locale|hora local|\btime ?zone\W*[:=,]\W*\w|zeitzone\W*[:=,]\W*\w)"
    r"|(?i:time|date|stamp|hour|ending|beginning)s?( ?[(\[]| in )([A-Z]{1,3}[SD]T|[A-Z]{2}T|MSK)\b"
    r"|(?i:\b(time|date|timestamp|datetime) (cst|ist|lst|ast|lt)$)"
)
_ABOUT_TIME = r"zone|\btz\b|\btimes?\b|stamp|zeit|\bdates?\b|period|\bhours?\b|\butc\b"
_OF_THE_PLACE = r"(?i)(site|station|local) time ?zone"
_ABOUT_THE_EXPORT = r"\W*(\w+\W+){0,2}(export|generat|creat|print|download|updat)(ed)?\W.*\d:\d"


@dataclass(frozen=True)
class ZoneStatement:
    """What a file says of its clock, and the zones that this may mean: none if it is not understood."""

    text: str
    zones: tuple[tzinfo, ...]


def zone_from_flag(text: str) -> tzinfo:
    name = text.strip().lower()
    if match := re.fullmatch(rf"(?:utc|gmt)? ?({_OFFSET})", name):
        return fixed_zone(offset_seconds(match[1]))
    zone = _region(name) or _abbreviated(name)
    if zone is None:
        raise GustlineError(f"--timezone {quoted(text)} is not a zone such as Europe/Berlin, UTC or +01:00")
    return zone


def fixed_zone(seconds: int) -> tzinfo:
    return timezone(timedelta(seconds=seconds))


def winter_offset(zone: tzinfo) -> int:
    offsets = (zone.utcoffset(datetime(2024, month, 15)) or timedelta() for month in (1, 7))
    return int(min(offsets).total_seconds())


def zone_in(text: str) -> ZoneStatement | None:
    zones = _zones(text)
    is_stated = zones or re.search(_LOOKS_LIKE_A_ZONE, text.replace("_", " "))
    return ZoneStatement(text.strip("# "), zones or ()) if is_stated or zones is not None else None


def zone_in_titles(titles: str) -> ZoneStatement | None:
    """A line that tells when the export was made says nothing of the table's clock."""
    # "Est." and "wet" are words, and a line of keys and values may name the site's zone and the data's.
    titles = re.sub(r"(?<![Zz]one: )\b([Ee]st|[WwCc]et)\b", "", titles)
    lines = [
        line
        for line in re.split(r"(?i)\n|, (?=[a-z ]*time ?zone)", titles)
        if re.search(_ABOUT_TIME, line, re.IGNORECASE)
        and not re.match(_ABOUT_THE_EXPORT, line, re.IGNORECASE)
    ]
    lines.sort(key=lambda line: ("zone" not in line.lower(), bool(re.search(_OF_THE_PLACE, line))))
    stated = [statement for line in lines if (statement := zone_in(line))]
    return next((statement for statement in stated if statement.zones), next(iter(stated), None))


def _zones(text: str) -> tuple[tzinfo, ...] | None:
    lower = text.lower().replace("\u2212", "-")
    for name in re.findall(r"\b[a-z]+/[\w/+-]+", lower):
        if zone := _region(name):
            return (zone,)
    if label := re.search(rf"\((?:utc|gmt) ?({_OFFSET})?\) ([a-z].*)", lower):
        return _windows_label(offset_seconds(label[1] or "+0"), label[2], is_bare=not label[1])
    if match := re.search(rf"(?:utc|gmt|zone\W*?|offset\W*?) ?({_OFFSET})(?![\d.:]*[1-9])", lower):
        return (fixed_zone(offset_seconds(match[1])),)
    if match := re.search(r"zone[:=, ]+([-+]?(?:1[0-4]|\d)(?:\.\d+)?)(,|$)", lower):
        return (fixed_zone(round(float(match[1]) * HOUR)),)
    if initials := re.search(r"(?i:time|date|stamp|hour|ending|zone)\W+([ECMP]T)\b", text.replace("_", " ")):
        lower = f"{_INITIALS[initials[1]]} time"
    lower = re.sub(r"(\(|zone\W+)(eastern|central|mountain|pacific)(\)|$)", r"\2 time", lower)
    names = ["utc" if word.endswith("utc") else word for word in folded(lower).split()]
    short = next(filter(None, (_abbreviated(name) for name in names if name not in ("z", "west"))), None)
    spelled = _spelled_out(lower)
    # In "Eastern Standard Time (EST)", the abbreviation settles what the words leave open.
    return spelled if spelled and (short in (None, UTC) or len(spelled) == 1) else (short,) if short else None


def _spelled_out(text: str) -> tuple[tzinfo, ...] | None:
    """To Windows, "Eastern Standard Time" is New York's clock. To a market, it is winter time all year."""
    for region, spellings in _SPELLED_OUT.items():
        if match := re.search(rf"\b(?:{spellings}){_KIND_OF_TIME}\b", folded(text)):
            zone = UTC if region == "UTC" else ZoneInfo(region)
            is_windows_only = re.match("w europe|romance|fle|gtb|gmt|aus |cen ", match[0])
            if match["kind"] == "standard" and not is_windows_only:
                return zone, fixed_zone(winter_offset(zone))
            return (zone,)
    return None


def _windows_label(offset: int, places: str, is_bare: bool) -> tuple[tzinfo, ...]:
    """In "(UTC+01:00) Amsterdam, Berlin", the offset is the winter's, and the places give the rules."""
    cities = [_cities().get(folded(place)) for place in places.split(",")]
    zones = [*(ZoneInfo(city) for city in cities if city), *(_spelled_out(places) or [])]
    fitting = tuple(zone for zone in zones if winter_offset(zone) == offset)[:1]
    return fitting or ((UTC,) if is_bare else ())


@cache
def _regions() -> dict[str, str]:
    return {name.lower(): name for name in sorted(available_timezones()) if "/" in name or "DT" in name}


@cache
def _cities() -> dict[str, str]:
    return {"beijing": "Asia/Shanghai"} | {folded(name.split("/")[-1]): name for name in _regions().values()}


def _region(name: str) -> tzinfo | None:
    return ZoneInfo(_regions()[name]) if len(name) > 4 and name in _regions() else None


def _abbreviated(name: str) -> tzinfo | None:
    for region, abbreviations in _ABBREVIATED.items():
        if name in abbreviations.split():
            return ZoneInfo(region)
    return fixed_zone(ZONE_HOURS[name] * HOUR) if name in ZONE_HOURS else None
