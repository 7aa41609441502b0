"""The times of a weather table: when each value holds, and when its run was issued and could be had."""

import re
from dataclasses import replace

import pandas as pd

from agents.clock import DAY, HOUR, MINUTE
from agents.errors import GustlineError
from stream.files.cells.table import Table
from stream.files.notes import Notes, listed, quoted
from stream.files.tables import ReadOptions
from stream.files.text import words
from stream.files.text.stamps import Stamps
from stream.files.text.words import Words
from stream.files.text.zone_names import zone_from_flag
from stream.files.values.time_columns import dated_columns, is_clock, read_times
from stream.files.values.zones import choose_zone, runs_through_spring, stated_zone, to_utc

KNOWN_IN_ADVANCE = "The weather has no issue times, so it counts as known in advance."
_LEAD = Words(
    r"\blead horizon (forecast|fcst|fc)_?(hour|step|period) ahead steprange", "hors step fhr fh fxx tau"
)
_SURELY_ISSUE = Words("(issued?|init|ref|reference)_?(at|(date_?)?time)(_utc)?")
_LEAD_UNITS = {
    Words(whole="min mins minutes?"): MINUTE,
    Words(whole="s secs? seconds?"): 1,
    Words(whole="d days?"): DAY,
}
_LONGEST_LEAD = 400 * DAY
_LONGEST_BARE_LEAD = 46 * DAY
_CYCLE = 6 * HOUR

Role = tuple[Stamps, list[str]]


def read_run_times(
    table: Table, among: list[str], series: pd.DataFrame, options: ReadOptions, notes: Notes
) -> pd.DataFrame:
    """`valid_time`, `issue_time` and `available_at` as known, in UTC seconds; and `wall`."""
    dated = dated_columns(table)
    lead = next((name for name in among if _LEAD.within(name) and name not in dated), None)
    if lead is None and any(map(words.ISSUE.within, dated)):
        # A valid time that is a small number counts from the issue time.
        lead = next(
            (name for name in among if words.VALID.within(name) and table.holds(name, r"\d{1,3}(\.0*)?")),
            None,
        )
        lead = None if any(map(words.VALID.within, dated)) else lead
    roles = _roles(table, [name for name in among if name != lead], dated, options, notes)
    flag = _zone_flag(table, roles, lead is not None, options, notes)
    times = {}
    for role, (stamps, columns) in roles.items():
        zone = choose_zone(table, stamps, columns, flag, notes)
        if role == "valid_time" and "issue_time" in roles:
            series = series.assign(run=roles["issue_time"][0].wall)
        # Every row of a run repeats the run's own times, which is no sign of a clock change.
        is_per_row = role == "valid_time" and lead is None
        apart = series if is_per_row else series.index.to_frame(name="row")
        times[role] = to_utc(table, stamps, zone, apart, stamps.wall.notna())

    main, columns = roles.get("valid_time") or roles["issue_time"]
    if lead and not {"valid_time", "issue_time"} <= set(times):
        leads = _lead_seconds(table, lead, notes)
        known = times.get("valid_time", times.get("issue_time"))
        assert known is not None
        is_valid = "valid_time" in times and (
            any(map(words.VALID.within, columns)) or (known - leads).nunique() < known.nunique()
        )
        times |= {"issue_time": known - leads * is_valid, "valid_time": known + leads * (not is_valid)}
        notes.assume(f"The {'valid' if is_valid else 'issue'} time is in {listed(columns)}.")
    elif "valid_time" not in times:
        raise GustlineError(
            f"{table.name} has issue times in {listed(columns)}, but no column named lead or valid_time"
        )
    else:
        for role, (_, columns) in roles.items():
            notes.assume(f"The {role.replace('_at', '_time').replace('_', ' ')} is in {listed(columns)}.")
    if "available_at" in times and (times["available_at"] > times["valid_time"]).mean() > 0.9:
        notes.assume(f"{listed(roles['available_at'][1])} is later than what it forecasts, and is not used.")
        del times["available_at"]
    if "issue_time" not in times and "available_at" in times:
        times["issue_time"] = times["available_at"]
    if "issue_time" not in times:
        notes.assume(KNOWN_IN_ADVANCE)
    return pd.DataFrame(times).assign(wall=main.wall)


def _roles(
    table: Table, among: list[str], dated: list[str], options: ReadOptions, notes: Notes
) -> dict[str, Role]:
    """Columns take their role from their name or, like cfgrib's `time` and `valid_time`, their values."""
    unflagged = replace(options, time_column=None)
    issue = [name for name in among if words.ISSUE.within(name)]
    available = [name for name in dated if words.AVAILABLE_AT.within(name) and name not in issue]
    if not set(issue) & set(dated):
        for name in issue:
            if _SURELY_ISSUE.are_all_of(name) and table.samples[name] and not is_clock(table, name):
                raise GustlineError(
                    f"{table.name}: {quoted(table.samples[name][0])} in {quoted(name)} is not a time; "
                    "write the issue times as in 2024-05-14 06:00"
                )
        issue = []
    rest = [name for name in among if name not in issue + available]
    stamped = sorted((name for name in dated if name in rest), key=lambda name: table.cells[name].nunique())
    if not issue and len(stamped) > 1 and _is_issue_time(table, stamped[0], stamped[-1], unflagged):
        issue = stamped[:1]
        rest.remove(stamped[0])
    roles = {}
    if issue:
        roles["issue_time"] = read_times(table, issue, unflagged, notes)
    if stamped or not issue or any(words.Words("year").within(name) for name in rest):
        roles["valid_time"] = read_times(table, rest, options, notes)
    if available:
        roles["available_at"] = read_times(table, available, unflagged, notes)
    return roles


def _is_issue_time(table: Table, fewer: str, more: str, options: ReadOptions) -> bool:
    """Unlike the plain date of a stamp, or the same stamp in another zone, it stands for a whole run."""
    if table.cells[fewer].nunique() > 0.6 * table.cells[more].nunique():
        return False
    issued, valid = (read_times(table, [name], options, Notes())[0].wall for name in (fewer, more))
    is_its_date = (issued % DAY == 0).all() and (valid - issued).max() <= DAY and not words.VALID.within(more)
    return bool((valid >= issued).mean() > 0.9 and not is_its_date)


def _zone_flag(
    table: Table, roles: dict[str, Role], has_lead: bool, options: ReadOptions, notes: Notes
) -> str | None:
    """`--timezone` is mostly meant for the power, so weather that states a zone or runs on UTC is exempt."""
    if options.timezone is None:
        return None
    first = next(iter(roles.values()))[0]
    stamps, columns = roles.get("valid_time") or roles["issue_time"]
    if statement := stated_zone(table, stamps, columns):
        if len(statement.zones) != 1 or runs_through_spring(stamps.wall, statement.zones[0]):
            return options.timezone
        notes.assume("--timezone is not applied to the weather: it names its own zone.")
        return None
    if first.offset.notna().any():
        return options.timezone
    is_run = "issue_time" in roles or has_lead
    if is_run and (first.wall.dropna() % _CYCLE == 0).all():
        notes.assume("--timezone is not applied to the weather: its runs start on the UTC hours of models.")
    elif runs_through_spring(first.wall, zone_from_flag(options.timezone)):
        notes.assume("--timezone is not applied to the weather: its clock does not go forward in spring.")
    else:
        return options.timezone
    return None


def _lead_seconds(table: Table, column: str, notes: Notes) -> "pd.Series[float]":
    cells = table.cells[column]
    unit = next((seconds for spellings, seconds in _LEAD_UNITS.items() if spellings.within(column)), None)
    leads = cells.map({cell: _duration(cell, unit or HOUR) for cell in cells.unique()}).astype(float)
    is_wrong = (leads.isna() & (cells != "")) | (
        leads.abs() > (_LONGEST_LEAD if unit else _LONGEST_BARE_LEAD)
    )
    if is_wrong.mean() > 0.02:
        raise GustlineError(
            f"{table.first(is_wrong, cells)} is not a lead in hours; "
            "put its unit in the header, as in lead_min"
        )
    name = {1: "seconds", MINUTE: "minutes", HOUR: "hours", DAY: "days"}[unit or HOUR]
    notes.assume(f"The lead is in {quoted(column)}, in {name} unless a cell says otherwise.")
    return leads.mask(is_wrong)


def _duration(text: str, unit: int) -> float:
    """Seconds in 6, f006, +6h, PT6H, 06:00 or `0 days 06:00:00`."""
    if match := re.fullmatch(r"[fFtT]?\+?(-?\d+(?:[.,]\d+)?)", text):
        return float(match[1].replace(",", ".")) * unit
    try:
        return pd.Timedelta(text + ":00" if text.count(":") == 1 else text).total_seconds()
    except (ValueError, OverflowError):
        return float("nan")
