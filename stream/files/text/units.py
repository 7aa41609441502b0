"""Units of power, energy and speed, and where headers put them."""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from agents.errors import GustlineError
from stream.files.notes import quoted
from stream.files.text.words import Words, folded


@dataclass(frozen=True)
class Unit:
    """`factor` turns a value into MW, MWh, per unit or m/s. `doubt` is what was not understood of it."""

    name: str
    kind: Literal["power", "energy", "share", "speed"]
    factor: float
    doubt: str = ""


PER_UNIT = Unit("pu", "share", 1.0)
METRES_PER_SECOND = Unit("m/s", "speed", 1.0)

# The first match wins, so MWh/h comes before MWh, and that before MW.
_SPELLINGS = {
    Unit("%", "share", 0.01): Words("%", "percent pct"),
    Unit("MWh/h", "power", 1.0): Words(whole="mwh_h"),
    Unit("kWh/h", "power", 1e-3): Words(whole="kwh_h"),
    Unit("kWh", "energy", 1e-3): Words(r"kwh\b 千瓦时", "k_?w_?h kilo_?watt_?hours? квт_?ч"),
    Unit("MWh", "energy", 1.0): Words(r"mwh\b 兆瓦时", "m_?w_?h mega_?watt_?hours? мвт_?ч"),
    Unit("GWh", "energy", 1e3): Words(r"gwh\b", "g_?w_?h"),
    Unit("TWh", "energy", 1e6): Words(whole="twh"),
    Unit("Wh", "energy", 1e-6): Words(whole="wh watt_?hours?"),
    Unit("kW", "power", 1e-3): Words(r"kw\b 千瓦", "k_w kilo_?watts? квт"),
    Unit("MW", "power", 1.0): Words(r"mw\b 兆瓦", "m_w mega_?watts? mwmed мвт"),
    Unit("GW", "power", 1e3): Words(whole="g_?w gigawatts?"),
    Unit("W", "power", 1e-6): Words(whole="w(?!_[a-z0-9]) watts?"),
    PER_UNIT: Words("capacity_?factor load_?factor", "pu p_u per_unit"),
    Unit("km/h", "speed", 1 / 3.6): Words(
        r"speed(kmh|km?ph)\b", "km_?hr? kph kmph km_per_hour kilomet(re|er)s?_(per_)?hour"
    ),
    Unit("mph", "speed", 0.44704): Words(r"speed(mph|miles)\b", "mp_?h mi_h miles_(per_)?hour sped"),
    Unit("kn", "speed", 1852 / 3600): Words(
        r"speed(kts?|knots?)\b", "kn kn?ts? knots? sknt knoten nudos n(oe|œ)uds knopen"
    ),
    Unit("ft/s", "speed", 0.3048): Words(whole="ft_s fps feet_per_second"),
    Unit("cm/s", "speed", 0.01): Words(whole="cm_s"),
    Unit("dm/s", "speed", 0.1): Words(whole="dm_s"),
    METRES_PER_SECOND: Words(whole="m_?s(ec)?(_1)? mps met(re|er)s?_(per_)?sec(ond)?"),
}
_OTHER_LABELS = Words(
    r"(yyyy|yy|mm|dd|hh|ss|mi|nn|[_t])+ units? unit_s",
    "ts rn smp avg std min max tot wvc mean deg[a-z]* c f k h m mm s hpa pa mbar utc local text rpm v a "
    "kvar hz yr mo dy hr mn",
)


MULTIPLIER_IN_TITLES = r"(?i)(?:multiplier|scal(?:e|ing) ?factor)[:=, ]+(\d[\d.,]*)"
_FACTOR_WORDS = {
    r"thousands?|['\u2019]000s?|(?<![\d.,])000s?|tsd|tausend|milliers|тыс": 1e3,
    r"millions?|mio|mln|млн": 1e6,
    r"tenths?|zehntel": 0.1,
    r"hundredths?": 0.01,
}
_FIGURE = r"10\^\(?[-\u2212]?\d\)?|1e[-+]?\d|1/10+|\d+(?:[.,' ]\d+)*"
_TIMES = rf"(?:(?<![a-z])x|(?<=[wh])x|[\u00d7*])[ _]?({_FIGURE})|({_FIGURE}) ?(?:x(?![a-z])|[\u00d7*])"
_LOOKS_LIKE_A_UNIT = (
    r"[kMGT]?(J|VAh?)|TW|MU|hp|PS|in \S+|(?i:btu|[a-z]{1,10}( per |/)(s|sec|min|h|hr|hour|d|day))"
)


@lru_cache(maxsize=4096)
def unit_in(name: str) -> Unit | None:
    """The unit in a header, with any factor. One in brackets goes before one among the words."""
    brackets = _brackets(name)
    for text in (*reversed(brackets), name):
        for unit, spellings in _SPELLINGS.items():
            if spellings.within(text):
                return unit if unit.kind == "share" else _with_factor(unit, name.lower())
    return None


def unit_like(name: str) -> Unit | None:
    """A unit in doubt, if a header has something in brackets that can only be meant as a unit or factor."""
    pattern = f"{_LOOKS_LIKE_A_UNIT}|{_TIMES}|0[.,]0*1|{'|'.join(_FACTOR_WORDS)}"
    return next((doubtful(text) for text in _brackets(name) if re.fullmatch(pattern, text)), None)


def doubtful(text: str, unit: Unit | None = None) -> Unit:
    return replace(unit or Unit(text, "power", 1.0), doubt=text)


def _brackets(name: str) -> list[str]:
    return [text.strip() for text in re.findall(r"[(\[]([^()\[\]]*)", name)]


def _with_factor(unit: Unit, name: str) -> Unit:
    """`kWh x 1000` and `1000 kWh` are thousands. `kW x 10` may be tens or tenths, `(50 MW)` a capacity."""
    for spellings, factor in _FACTOR_WORDS.items():
        if re.search(rf"(?<![^\W_])(?:{spellings})(?![^\W_])", name):
            return _scaled(unit, factor)
    if myriads := re.search("万|千(?=kw)", name):
        return _scaled(unit, 1e4 if myriads[0] == "万" else 1e3)
    if times := re.search(_TIMES, name):
        factor = _figure(times[1] or times[2])
        # Nobody counts wind in tens of m/s: the values were multiplied.
        factor = 1 / factor if unit.kind == "speed" and factor > 1 else factor
        is_clear = unit.kind == "speed" or not 1 < factor < 1000
        return _scaled(unit, factor) if is_clear else doubtful(times[0], unit)
    for text in (*_brackets(name), *re.findall(r"\bin (.*)", name), name):
        for part in re.split(r"[,;] ", text):
            before = re.fullmatch(rf"(?:.*[ _](?=0[.,]|10\^))?({_FIGURE})[ _]?(\D.*|)", part)
            if before and (unit_named(before[2]) or (not before[2] and re.match(r"0[.,]|1\D|10\^", part))):
                factor = _figure(before[1])
                is_clear = factor <= 1 or (factor >= 1000 and unit.name in ("W", "Wh", "kW", "kWh", "MWh"))
                return _scaled(unit, factor) if is_clear else doubtful(part, unit)
            over = re.fullmatch(r"(.*?) ?/ ?(10+|s|min|a|yr?|m\^?2|[km]w)", part)
            if over and not unit_named(part) and unit_named(over[1]):
                is_tenths = unit.kind == "speed" and over[2].isdecimal()
                return _scaled(unit, 1 / int(over[2])) if is_tenths else doubtful(part, unit)
    return unit


def _figure(text: str) -> float:
    """NaN unless it is a power of ten."""
    text = re.sub(r"[()]", "", text).replace("\u2212", "-").replace("10^", "1e")
    if re.fullmatch(r"1e[-+]?[0-9]|0[.,]0{0,6}1", text):
        return float(text.replace(",", "."))
    if re.fullmatch(r"(1/)?1(0{1,9}|0{0,2}([.,' ]000){0,3})", text):
        return 10.0 ** (text.count("0") * (-1 if "/" in text else 1))
    return math.nan


def _scaled(unit: Unit, factor: float) -> Unit:
    if math.isnan(factor):
        return doubtful(f"a factor of {unit.name}", unit)
    return unit if factor == 1 else Unit(f"{factor:g} {unit.name}", unit.kind, unit.factor * factor)


def unit_named(text: str) -> Unit | None:
    return next((unit for unit, spellings in _SPELLINGS.items() if spellings.are_all_of(text)), None)


def unit_from_flag(text: str) -> Unit:
    """A flag's factor, as in `0.1 m/s` or `50 kWh`, is what one in the file stands for."""
    factor = re.fullmatch(r"([0-9]*\.?[0-9]+) ?(\D.*)", text.strip())
    unit = unit_named(factor[2] if factor else text)
    if unit is None or (factor and float(factor[1]) == 0):
        raise GustlineError(
            f"--unit {quoted(text)} is not one of W, kW, MW, GW, Wh, kWh, MWh, GWh, pu, %, m/s, km/h, mph, kn"
        )
    return _scaled(unit, float(factor[1])) if factor else unit


@lru_cache(maxsize=256)
def units_in_titles(titles: str) -> frozenset[Unit]:
    """The units in titles such as `Unit: kW`, `Output (kW)` or `values in knots`, but not `8.2 MW farm`."""
    lead = r"\bunits?\b[:=, ]+|\bin |\beinheit\W+|単位\W*|单位\W*|[(\[]|(?:speed|wind|power|energy)\w*[:=,] ?"
    units = set()
    for phrase in re.findall(rf"(?=(?:{lead})([^\n;()\[\]]{{1,40}}))", titles, re.IGNORECASE):
        start = re.split(r", |\. |(?<=[A-Za-z])(?=[^\x00-\x7f\u00d7])", phrase)[0].split()
        for text in (" ".join(start[:n]) for n in (4, 3, 2, 1)):
            unit = unit_in(f"({text})")
            bare = re.sub(rf"{_TIMES}|{'|'.join(_FACTOR_WORDS)}|万|^(?:{_FIGURE})|\bof\b", "", text.lower())
            is_capacity = unit and unit.doubt and text[0].isdigit()
            if unit and not is_capacity and unit_named(bare):
                units.add(unit)
                break
    return frozenset(units)


def with_unit(name: str, unit: str) -> str:
    """A header with what a file gives as its unit, written so that an unknown one is not overlooked."""
    return f"{name} ({unit})" if unit_in(unit) or is_unit_label(unit) else f"{name} (in {unit})"


def without_unit(name: str) -> str:
    return " ".join(word for word in folded(name).split() if unit_named(word) is None)


def is_unit_label(cell: str) -> bool:
    """Whether a cell belongs in a row of units, not in a row of names."""
    is_bracketed = cell.startswith(("(", "[")) or not folded(cell)
    is_unit = unit_named(re.sub(rf"{_TIMES}|^(?:{_FIGURE})", "", cell)) is not None
    return is_bracketed or is_unit or _OTHER_LABELS.are_all_of(cell)
