"""What `gustline replay` shows while it runs, and when it is done."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryFile
from urllib.parse import quote

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Table

from agents.errors import GustlineError
from stream.replay.plan import Plan
from stream.replay.run import Driver, replay_sites, stream_history, train_models
from stream.report.wording import Json, alert_summary, error_unit, finding_lines, score_rows, verdict


def show_replays(plans: Sequence[Plan], out: Path, driver: Driver) -> None:
    """One site writes into `out`; several write into a folder each."""
    _check_writable(out)
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True)) as progress:
        if len(plans) == 1:
            folders, results = [out], [_replay_one(plans[0], out, driver, progress)]
        else:
            folders = [out / quote(plan.settings.name, safe="").replace(".", "%2E") for plan in plans]
            results = list(
                progress.track(replay_sites(plans, folders, driver), len(plans), description="Sites")
            )
    for scores, folder in zip(results, folders, strict=True):
        _print_scores(scores, folder)


def _check_writable(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=out).close()
    except OSError as error:
        raise GustlineError(f"--out: cannot write to the folder {out}: {error.strerror}") from error


def _replay_one(plan: Plan, out: Path, driver: Driver, progress: Progress) -> Json:
    models = list(progress.track(train_models(plan), len(plan.trainings), description="Training"))
    task = progress.add_task("Forecasting", total=plan.issues)
    return stream_history(plan, models, out, driver, lambda: progress.advance(task))


def _print_scores(scores: Json, folder: Path) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    header, rows = score_rows(scores)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 0, 0, 1))
    for name in header:
        table.add_column(name, justify="right")
    for row in rows:
        table.add_row(*row)
    console.print(f"\n{scores['site']}: errors in {error_unit(scores)}; lower is better", style="bold")
    console.print(table)
    for line in (verdict(scores)[1], alert_summary(scores), *finding_lines(scores), *scores["caveats"]):
        if line:
            console.print(line)
    console.print(f"Report: {folder / 'report.html'}", soft_wrap=True)
