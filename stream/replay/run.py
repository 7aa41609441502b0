"""A replay from start to end: train, stream, write."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from joblib import delayed

from agents.errors import GustlineError
from agents.intake.history import RECENT, History
from agents.messages.forecast import Forecast
from agents.portfolio.joining import Joining
from agents.portfolio.roster import Portfolio
from agents.settings import SiteSettings
from agents.training import LONGEST_HISTORY, SiteModel, challenge, train
from stream.replay import in_process
from stream.replay.cores import on_all_cores
from stream.replay.in_process import Output
from stream.replay.plan import Plan
from stream.replay.recorder import Recorder
from stream.report.wording import Json
from stream.sources import feed


class Engine(NamedTuple):
    """What drives the agents of a site, and that of a portfolio."""

    site: Callable[[SiteSettings, Sequence[SiteModel], Iterable[feed.Timed]], Iterator[Output]]
    portfolio: Callable[[Portfolio, Iterable[tuple[int, Joining]]], Iterator[Output]]


IN_PROCESS = Engine(in_process.run, in_process.run_portfolio)


def engine_for(broker: str | None, redis: str | None) -> Engine:
    if broker is None and redis is None:
        return IN_PROCESS
    if broker is None or redis is None:
        raise GustlineError("--broker and --redis go together: give both, or neither to replay in process")
    from stream.replay import through_kafka

    servers = through_kafka.checked(broker, redis)
    return Engine(
        partial(through_kafka.run, servers=servers), partial(through_kafka.run_portfolio, servers=servers)
    )


def train_models(plan: Plan) -> Iterator[SiteModel]:
    """The model in use from each training time on, trained on what was known by then, on all cores."""
    in_parallel = on_all_cores(len(plan.trainings))
    yield from _in_use(plan, in_parallel(delayed(_train_at)(plan, time) for time in plan.trainings))


def models_in_turn(plan: Plan) -> list[SiteModel]:
    """The same, on one core."""
    return list(_in_use(plan, (_train_at(plan, time) for time in plan.trainings)))


def stream_history(
    plan: Plan,
    models: Sequence[SiteModel],
    out: Path,
    engine: Engine = IN_PROCESS,
    on_forecast: Callable[[Forecast], None] = lambda _: None,
) -> Json:
    models = list({model.version: model for model in models}.values())
    assert plan.power
    # The days before the first issue fill the recent steps.
    events = feed.events(plan.settings, plan.power, plan.weather, plan.start - 2 * RECENT, plan.until, True)

    def outputs() -> Iterator[Output]:
        for output in engine.site(plan.settings, models, events):
            if isinstance(output, Forecast):
                on_forecast(output)
            yield output

    return write_outputs(plan, models, outputs(), out)


def write_outputs(plan: Plan, models: Sequence[SiteModel], outputs: Iterable[Output], out: Path) -> Json:
    """Write the output files and return the scores. A replay that fails leaves earlier files as they were."""
    out.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=out, prefix=".unfinished-") as draft:
        scores = Recorder(plan).record(outputs, models, Path(draft))
        for file in Path(draft).iterdir():
            file.replace(out / file.name)
    return scores


def _train_at(plan: Plan, time: int) -> tuple[SiteModel | None, History]:
    """A retraining that is refused gives no model, as in the service."""
    assert plan.power
    history = feed.history(plan.settings, plan.power, plan.weather, time)
    if time == plan.start:
        return train(plan.settings, history), history
    history = history.after(time - LONGEST_HISTORY)
    with suppress(GustlineError):
        return train(plan.settings, history), history
    return None, history


def _in_use(plan: Plan, trained: Iterable[tuple[SiteModel | None, History]]) -> Iterator[SiteModel]:
    incumbent = None
    for candidate, history in trained:
        if incumbent and candidate:
            candidate = challenge(plan.settings, incumbent, candidate, history).model
        incumbent = candidate or incumbent
        assert incumbent
        yield incumbent
