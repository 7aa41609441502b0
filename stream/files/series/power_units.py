"""The unit and the sign of a measured series."""

import pandas as pd

from agents.clock import DAY
from agents.errors import GustlineError
from stream.files.cells.table import Table
from stream.files.notes import Notes, listed, quoted
from stream.files.series.selection import Selection
from stream.files.tables import ReadOptions
from stream.files.text.units import METRES_PER_SECOND, PER_UNIT, Unit, unit_from_flag, unit_in
from stream.files.values.statements import stated_units, unclear_unit

_PER_UNIT_RANGE = (-0.1, 1.1)
_MOST_OWN_USE = 0.1
_LONGEST_CALM = 3 * DAY


def refuse_share_as_power(table: Table, guessed: str, unit_flag: str | None) -> None:
    """Someone who gives --unit MW means another column than the load factor."""
    stated = unit_in(guessed)
    if unit_flag and stated and stated.kind == "share" and unit_from_flag(unit_flag).kind != "share":
        raise GustlineError(
            f"{table.name}: {quoted(guessed)} is a share of capacity, not {unit_flag}; "
            f"choose among {listed(table.columns)} with --power-column, or leave out --unit"
        )


def choose_unit(
    selection: Selection, column: str, values: "pd.Series[float]", options: ReadOptions, notes: Notes
) -> Unit:
    """`selection` has only the rows that are read."""
    table, is_speed = selection.table, options.target == "speed"
    units, source = stated_units(table, column, is_speed)
    if source:
        advice = selection.advice(f"{source}={next(iter(units))}")
        raise GustlineError(f"{table.name}: the rows have the units {listed(units)}; {advice}")
    unit = units.get("")
    if options.unit:
        flagged = unit_from_flag(options.unit)
        if unit and unit != flagged and not unit.doubt:
            notes.assume(f"The file says {unit.name}, but --unit says {flagged.name} and was followed.")
        unit = flagged
    elif unit is None and is_speed:
        notes.assume("Speeds are in m/s, as the file names no unit; --unit changes that.")
        unit = METRES_PER_SECOND
    elif unit is None:
        if values.dropna().between(*_PER_UNIT_RANGE).mean() < 0.99:
            raise GustlineError(
                f"{table.name}: {quoted(column)} has no unit, and reaches {values.abs().max():g}; "
                "give --unit kW, MW, kWh or MWh"
            )
        notes.assume(
            "Power is per unit of capacity, as it has no unit and lies in 0 to 1; --unit changes that."
        )
        unit = PER_UNIT
    elif unit.doubt:
        example = "km/h or --unit '0.1 m/s'" if is_speed else "kW or --unit '10 kWh'"
        raise GustlineError(f"{unclear_unit(table, column, unit)}; give it, as in --unit {example}")
    if (unit.kind == "speed") != is_speed:
        raise GustlineError(
            f"{table.name}: {quoted(column)} is in {unit.name}, which is not {options.target}; "
            f"give --target {'power' if is_speed else 'speed'}, or another column or unit"
        )
    return unit


def with_output_positive(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Some meters count export as negative. So is a farm's own use, but that is small, steady and brief."""
    power = rows["power"]
    if (power < 0).sum() <= (power > 0).sum() or -power.clip(upper=0).sum() <= 10 * power.clip(lower=0).sum():
        return rows
    is_large = power.min() < -_MOST_OWN_USE and power.min() < 2 * power.max()
    if not is_large and rows["time"].max() - rows["time"].min() < _LONGEST_CALM:
        notes.assume(
            "The values are negative, but small or steady, and count as the farm's own use in a calm."
        )
        return rows
    notes.assume("Output is negative throughout, as some meters sign it: the sign was turned.")
    return rows.assign(power=0 - power)
