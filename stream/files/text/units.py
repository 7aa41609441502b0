"""Units of power, energy and speed, and where headers put them."""

import re
from dataclasses import dataclass
from typing import Literal

from agents.errors import GustlineError
from stream.files.notes import quoted
from stream.files.text.words import Words, folded


@dataclass(frozen=True)
class Unit:
    """`factor` turns a value into MW, MWh, per unit or m/s."""

    name: str
    kind: Literal["power", "energy", "share", "speed"]
    factor: float


PER_UNIT = Unit("pu", "share", 1.0)
METRES_PER_SECOND = Unit("m/s", "speed", 1.0)

# The first match wins, so MWh/h comes before MWh, and that before MW.
_SPELLINGS = {
    Unit("%", "share", 0.01): Words("%", "percent pct"),
    Unit("MWh/h", "power", 1.0): Words(whole="mwh_h"),
    Unit("kWh/h", "power", 1e-3): Words(whole="kwh_h"),
    Unit("kWh", "energy", 1e-3): Words(r"kwh\b", "k_?w_?h kilo_?watt_?hours? квт_?ч"),
    Unit("MWh", "energy", 1.0): Words(r"mwh\b", "m_?w_?h mega_?watt_?hours? мвт_?ч"),
    Unit("GWh", "energy", 1e3): Words(r"gwh\b", "g_?w_?h"),
    Unit("Wh", "energy", 1e-6): Words(whole="wh watt_?hours?"),
    Unit("kW", "power", 1e-3): Words(r"kw\b", "k_w kilo_?watts? квт"),
    Unit("MW", "power", 1.0): Words(r"mw\b", "m_w mega_?watts? mwmed мвт"),
    Unit("GW", "power", 1e3): Words(whole="g_?w gigawatts?"),
    Unit("W", "power", 1e-6): Words(whole="w(?!_[a-z0-9]) watts?"),
    PER_UNIT: Words("capacity_?factor load_?factor", "pu p_u per_unit"),
    Unit("km/h", "speed", 1 / 3.6): Words(r"speed(kmh|km?ph)\b", "km_?hr? kph kmph km_per_hour"),
    Unit("mph", "speed", 0.44704): Words(r"speed(mph|miles)\b", "mp_?h mi_h miles_(per_)?hour sped"),
    Unit("kn", "speed", 1852 / 3600): Words(r"speed(kts?|knots?)\b", "kn kts? knots? sknt"),
    Unit("ft/s", "speed", 0.3048): Words(whole="ft_s fps"),
    METRES_PER_SECOND: Words(whole="m_?s(ec)?(_1)? mps met(re|er)s?_(per_)?sec(ond)?"),
}
_OTHER_LABELS = Words(
    r"(yyyy|yy|mm|dd|hh|ss|mi|nn|[_t])+ units? unit_s",
    "ts rn smp avg std min max tot wvc mean deg[a-z]* c f k h m mm s hpa pa mbar utc local text rpm v a "
    "kvar hz yr mo dy hr mn",
)


def unit_in(name: str) -> Unit | None:
    """The unit in a header. One in brackets goes before one among the words."""
    for text in (*reversed(re.findall(r"[(\[]([^)\]]*)", name)), name):
        for unit, spellings in _SPELLINGS.items():
            if spellings.within(text):
                return unit
    return None


def unit_named(text: str) -> Unit | None:
    return next((unit for unit, spellings in _SPELLINGS.items() if spellings.are_all_of(text)), None)


def unit_from_flag(text: str) -> Unit:
    unit = unit_named(text)
    if unit is None:
        raise GustlineError(
            f"--unit {quoted(text)} is not one of W, kW, MW, GW, Wh, kWh, MWh, GWh, pu, %, m/s, km/h, mph, kn"
        )
    return unit


def unit_in_titles(titles: str) -> Unit | None:
    """The unit in a title such as `Unit: kW`, `Output (kW)` or `values in kW`, but not `8.2 MW farm`."""
    phrases = re.findall(r"(?:\bunits?\W+|\bin |\beinheit\W+|[(\[])([a-z/]+)", titles, re.IGNORECASE)
    units = {unit_named(phrase) for phrase in phrases} - {None}
    return units.pop() if len(units) == 1 else None


def without_unit(name: str) -> str:
    return " ".join(word for word in folded(name).split() if unit_named(word) is None)


def is_unit_label(cell: str) -> bool:
    """Whether a cell belongs in a row of units, not in a row of names."""
    is_bracketed = cell.startswith(("(", "[")) or not folded(cell)
    return is_bracketed or unit_named(cell) is not None or _OTHER_LABELS.are_all_of(cell)
