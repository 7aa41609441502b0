"""A replay of many sites, each in a process of its own, and then of their portfolios."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby, islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from joblib import delayed

from agents.arrays import Floats
from agents.clock import to_seconds
from agents.intake.history import History
from agents.messages.contribution import Contribution
from agents.messages.forecast import Forecast
from agents.messages.inputs import Deadline
from agents.portfolio.joining import Joining, contributions
from agents.portfolio.roster import Portfolio
from agents.portfolio.totals import measured_total
from stream.files.tables import PowerTable
from stream.replay.cores import on_all_cores
from stream.replay.plan import Plan
from stream.replay.run import Engine, models_in_turn, stream_history, write_outputs
from stream.report.fleet_index import folder_name
from stream.report.wording import Json

_LINES_AT_ONCE = 64


def replay_fleet(
    plans: Sequence[Plan], portfolios: Sequence[Portfolio], out: Path, engine: Engine
) -> Iterator[Json]:
    """The scores of each site, then of each portfolio. Members' forecasts wait on disk in between."""
    by_name = {plan.settings.name: plan for plan in plans}
    members = {name for portfolio in portfolios for name in portfolio.members}
    with TemporaryDirectory(dir=out, prefix=".unfinished-") as folder:
        kept = {name: Path(folder, str(number)) for number, name in enumerate(members)}
        yield from on_all_cores(len(plans))(
            delayed(_replay_site)(plan, out, engine, kept.get(name)) for name, plan in by_name.items()
        )
        if portfolios:
            yield from on_all_cores(len(portfolios))(
                delayed(_replay_portfolio)(
                    one, plan_of(one, [by_name[name] for name in one.members]), out, engine, kept
                )
                for one in portfolios
            )


def plan_of(portfolio: Portfolio, members: Sequence[Plan]) -> Plan:
    """The total as if it had been read from a file. Of the members' weather only the kinds matter."""
    settings, shares = portfolio.settings, np.array(portfolio.capacities) / portfolio.settings.scale
    measured = _total(shares, [plan.measured for plan in members])
    times = pd.to_datetime(measured.times, unit="s", utc=True)
    power = PowerTable(pd.DataFrame({"power": measured.power}, times), "pu", settings.step)
    kinds = {tuple(table.frame): table for plan in members for table in plan.weather}
    weather = [replace(table, frame=table.frame[:0], assumed=[], skipped={}) for table in kinds.values()]
    until, for_ramps = (
        max(plan.until for plan in members),
        _total(shares, [plan.for_ramps for plan in members]),
    )
    return Plan(settings, power, weather, members[0].start, until, measured, for_ramps, {})


def _total(shares: Floats, members: Sequence[History]) -> History:
    start, end, step = min(one.start for one in members), max(one.end for one in members), members[0].step
    power = np.vstack([one.recent(np.array([end]), (end - start) // step + 1) for one in members])
    total = measured_total(shares, power)
    return History(start, step, total, np.isfinite(total), ())


def _replay_site(plan: Plan, out: Path, engine: Engine, kept: Path | None) -> Json:
    replay = partial(
        stream_history, plan, models_in_turn(plan), out / folder_name(plan.settings.name), engine
    )
    if kept is None:
        return replay()
    with kept.open("w", encoding="utf-8") as file:

        def keep(forecast: Forecast) -> None:
            print(next(contributions(forecast, ["any"])).to_json().decode(), file=file)

        return replay(keep)


def _replay_portfolio(
    portfolio: Portfolio, plan: Plan, out: Path, engine: Engine, kept: dict[str, Path]
) -> Json:
    name = portfolio.settings.name
    events = _in_step(name, [_read(kept[member], name) for member in portfolio.members])
    return write_outputs(plan, [], engine.portfolio(portfolio, events), out / folder_name(name))


def _in_step(name: str, members: Iterable[Iterator[Contribution]]) -> Iterator[tuple[int, Joining]]:
    """A member whose files end early is late from then on, so every step has its deadline."""
    merged = heapq.merge(*members, key=lambda one: one.issue_time)
    for moment, together in groupby(merged, lambda one: one.issue_time):
        yield from ((to_seconds(moment), one) for one in together)
        yield to_seconds(moment), Deadline(site=name, time=moment)


def _read(path: Path, name: str) -> Iterator[Contribution]:
    """A few lines at a time, as there may be more members than a process may have open files."""
    position = 0
    while True:
        with path.open("rb") as file:
            file.seek(position)
            lines = list(islice(file, _LINES_AT_ONCE))
        if not lines:
            return
        position += sum(map(len, lines))
        yield from (
            Contribution.model_validate_json(line).model_copy(update={"site": name}) for line in lines
        )
