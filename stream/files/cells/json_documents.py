"""From JSON to rows, with what the document says around them: units, a zone, when it was issued."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from agents.clock import DAY
from agents.errors import GustlineError
from stream.files.cells.json_series import (
    PARAMETER,
    Row,
    is_time,
    last_name,
    series_in,
    tells_of_the_run,
    too_deep,
)
from stream.files.notes import Notes, listed, quoted
from stream.files.text import words
from stream.files.text.units import unit_in, with_unit
from stream.files.text.words import Words, folded

_COORDINATE = Words("lat latitude lon lng longitude")
_NO_QUANTITY = Words("meta(data)? flags request query info header")


@dataclass(frozen=True)
class JsonTable:
    origin: str
    rows: Iterable[Iterable[object]]
    header: list[str] | None = None
    titles: str = ""
    utc_offset_s: int | None = None


def json_tables(name: str, text: str, notes: Notes) -> list[JsonTable]:
    document = _parsed(name, text)
    places = document if isinstance(document, list) else [document]
    if places and all(isinstance(place, dict) and "utc_offset_seconds" in place for place in places):
        names = [name] if len(places) == 1 else [f"{name}/location {n}" for n in range(len(places))]
        return [_open_meteo(origin, place) for origin, place in zip(names, places, strict=True)]
    if isinstance(document, dict) and isinstance(document.get("reason"), str) and document.get("error"):
        raise GustlineError(f"{name} holds an error, not data: {document['reason'][:200]!r}")
    if isinstance(document, list) and all(isinstance(row, list) for row in document):
        return [JsonTable(name, document)]
    found = series_in(name, document)
    if found.left_out:
        notes.assume(f"Of the series in {name}, these are left out: {listed(sorted(found.left_out))}.")
    return [_table(name, found.rows, found.facts)]


def _parsed(name: str, text: str) -> Any:
    """One document, or the list of a JSON Lines file's records."""
    decoder, blank = json.JSONDecoder(), re.compile(r"\s*")
    documents, position, text = [], 0, text.rstrip()
    try:
        while position < len(text):
            space = blank.match(text, position)
            document, position = decoder.raw_decode(text, space.end() if space else position)
            documents.append(document)
    except json.JSONDecodeError as error:
        raise GustlineError(f"{name}, line {error.lineno}: this is not valid JSON ({error.msg})") from error
    except ValueError as error:
        raise GustlineError(f"{name} is not valid JSON: {quoted(error)}") from error
    except RecursionError as error:
        raise too_deep(name) from error
    return documents[0] if len(documents) == 1 else documents


def _table(name: str, rows: list[Row], facts: Row) -> JsonTable:
    """Facts about the whole document become columns, units in the header, and titles."""
    shared = {
        last_name(key): value
        for key, value in facts.items()
        if _COORDINATE.are_all_of(last_name(key)) or (tells_of_the_run(last_name(key)) and is_time(value))
    }
    units, titles = _units(facts), _zones(facts)
    if "" in units:
        shared["unit"] = units.pop("")
    keys = list(dict.fromkeys(key for row in rows for key in row))
    for row in rows:
        if PARAMETER in row and "unit" not in row:
            row[PARAMETER] = _with_unit(str(row[PARAMETER]), units)
    shared = {key: value for key, value in shared.items() if key not in keys}
    titles += [f"Unit: {unit}" for unit in units.values() if unit_in(unit)]
    header = [*(_with_unit(key, units) for key in keys), *shared]
    return JsonTable(
        name, ([*map(row.get, keys), *shared.values()] for row in rows), header, "\n".join(titles)
    )


def _units(facts: Row) -> dict[str, str]:
    """Units by what they are for, as in `units.wind`, `wind.unit` or `wind_unit`; by "" if for everything."""
    units: dict[str, str] = {}
    for key, value in facts.items():
        if isinstance(value, str) and (marks := list(re.finditer(words.UNIT_KEY, key))):
            before, after = key[: marks[-1].start()], key[marks[-1].end() :]
            is_detail = re.fullmatch(r"(\.(label|symbol|type|name|value))*", after)
            subject = last_name(before.strip("._ ")) if is_detail else last_name(after.strip("._ "))
            subject = "" if _NO_QUANTITY.are_all_of(subject) else folded(subject).replace(" ", "")
            if subject not in units or (unit_in(value) and not unit_in(units[subject])):
                units[subject] = value
    return units


def _with_unit(column: str, units: dict[str, str]) -> str:
    subjects = [subject for subject in units if subject in folded(column).replace(" ", "")]
    # A short name such as "t" is part of too many others.
    subjects = [subject for subject in subjects if len(subject) > 3 or subject == folded(last_name(column))]
    return (
        with_unit(column, units[max(subjects, key=len)])
        if subjects and not words.TIME.within(column)
        else column
    )


def _zones(facts: Row) -> list[str]:
    named = [value for key, value in facts.items() if words.ZONE.are_all_of(last_name(key)) and value]
    return [f"Time zone: {value}" for value in sorted(named, key=lambda value: "/" not in str(value))]


def _open_meteo(name: str, place: dict[str, Any]) -> JsonTable:
    """Open-Meteo shifts a whole download by one offset, even across a clock change."""
    blocks = [key for key in ("hourly", "minutely_15") if isinstance(place.get(key), dict)]
    if not blocks:
        raise GustlineError(f"{name} has no hourly or 15-minute data; ask Open-Meteo for hourly wind")
    block = max(blocks, key=lambda key: any(variable.startswith("wind") for variable in place[key]))
    offset, units = place["utc_offset_seconds"], place.get(f"{block}_units", {})
    if not isinstance(offset, int | float) or not abs(offset) < DAY or not isinstance(units, dict):
        raise GustlineError(f"{name} is damaged: its utc_offset_seconds or {block}_units make no sense")
    columns = {key: values for key, values in place[block].items() if isinstance(values, list)}
    header = [f"{key} ({units[key]})" if key in units else key for key in columns]
    return JsonTable(name, zip_longest(*columns.values()), header, utc_offset_s=int(offset))
