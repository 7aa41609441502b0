"""A replay from start to end: train, stream, write."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from joblib import Parallel, cpu_count, delayed

from agents.errors import GustlineError
from agents.intake.history import RECENT, History
from agents.messages.forecast import Forecast
from agents.settings import SiteSettings
from agents.training import LONGEST_HISTORY, SiteModel, challenge, train
from stream.replay import in_process
from stream.replay.in_process import Output
from stream.replay.plan import Plan
from stream.replay.recorder import Recorder
from stream.report.wording import Json
from stream.sources import feed

Driver = Callable[[SiteSettings, Sequence[SiteModel], Iterable[feed.Timed]], Iterator[Output]]


def driver_for(broker: str | None, redis: str | None) -> Driver:
    if broker is None and redis is None:
        return in_process.run
    if broker is None or redis is None:
        raise GustlineError("--broker and --redis go together: give both, or neither to replay in process")
    from stream.replay import through_kafka

    return through_kafka.driver(broker, redis)


def train_models(plan: Plan) -> Iterator[SiteModel]:
    """The model in use from each training time on, trained on what was known by then, on all cores."""
    in_parallel = _on_all_cores(len(plan.trainings))
    yield from _in_use(plan, in_parallel(delayed(_train_at)(plan, time) for time in plan.trainings))


def stream_history(
    plan: Plan,
    models: Sequence[SiteModel],
    out: Path,
    driver: Driver = in_process.run,
    on_forecast: Callable[[], None] = lambda: None,
) -> Json:
    """Write the output files and return the scores. A replay that fails leaves earlier files as they were."""
    models = list({model.version: model for model in models}.values())
    # The days before the first issue fill the recent steps.
    events = feed.events(plan.settings, plan.power, plan.weather, plan.start - 2 * RECENT, plan.until, True)

    def outputs() -> Iterator[Output]:
        for output in driver(plan.settings, models, events):
            if isinstance(output, Forecast):
                on_forecast()
            yield output

    out.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=out, prefix=".unfinished-") as draft:
        scores = Recorder(plan).record(outputs(), models, Path(draft))
        for file in Path(draft).iterdir():
            file.replace(out / file.name)
    return scores


def replay_sites(plans: Sequence[Plan], folders: Sequence[Path], driver: Driver) -> Iterator[Json]:
    """Replay each site in a process of its own, on all cores."""
    in_parallel = _on_all_cores(len(plans))
    jobs = zip(plans, folders, strict=True)
    yield from in_parallel(delayed(_replay_site)(plan, folder, driver) for plan, folder in jobs)


def _replay_site(plan: Plan, out: Path, driver: Driver) -> Json:
    models = _in_use(plan, (_train_at(plan, time) for time in plan.trainings))
    return stream_history(plan, list(models), out, driver)


def _train_at(plan: Plan, time: int) -> tuple[SiteModel | None, History]:
    """A retraining that is refused gives no model, as in the service."""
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


def _on_all_cores(jobs: int) -> Parallel:
    # Without max_nbytes=None, large arrays would arrive read-only, and numba would compile for that too.
    return Parallel(min(jobs, cpu_count()), return_as="generator", max_nbytes=None)
