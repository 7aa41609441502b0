"""What `gustline replay` shows while it runs, and when it is done."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryFile

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Table

from agents.errors import GustlineError
from agents.portfolio.roster import Portfolio
from stream.replay.fleet import replay_fleet
from stream.replay.plan import Plan
from stream.replay.run import Engine, stream_history, train_models
from stream.report.fleet_index import folder_name, index_page
from stream.report.wording import (
    Json,
    alert_summary,
    error_unit,
    finding_lines,
    score_rows,
    supplier_verdict,
    verdict,
)

_MOST_IN_FULL = 8
"""Of a larger fleet, only the portfolios' scores are printed."""


def show_replay(plan: Plan, out: Path, engine: Engine) -> None:
    check_writable(out)
    with _progress() as progress:
        models = list(progress.track(train_models(plan), len(plan.trainings), description="Training"))
        task = progress.add_task("Forecasting", total=plan.issues)
        scores = stream_history(plan, models, out, engine, lambda _: progress.advance(task))
    print_scores(scores, out)


def show_fleet(plans: Sequence[Plan], portfolios: Sequence[Portfolio], out: Path, engine: Engine) -> None:
    """Each site and portfolio writes into a folder of its own."""
    check_writable(out)
    with _progress() as progress:
        replays, count = replay_fleet(plans, portfolios, out, engine), len(plans) + len(portfolios)
        results = list(progress.track(replays, count, description="Replaying"))
    index = index_page(results, {one.settings.name: one.members for one in portfolios})
    (out / "index.html").write_text(index, encoding="utf-8")
    for scores in results if count <= _MOST_IN_FULL else results[len(plans) :][:_MOST_IN_FULL]:
        print_scores(scores, out / folder_name(scores["site"]))
    print(f"\nAll {count:,} side by side: {out / 'index.html'}")


def _progress() -> Progress:
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    return Progress(*columns, console=Console(stderr=True))


def check_writable(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=out).close()
    except OSError as error:
        raise GustlineError(f"--out: cannot write to the folder {out}: {error.strerror}") from error


def print_scores(scores: Json, folder: Path) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    header, rows = score_rows(scores)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 0, 0, 1))
    for name in header:
        table.add_column(name, justify="right")
    for row in rows:
        table.add_row(*row)
    console.print(f"\n{scores['site']}: errors in {error_unit(scores)}; lower is better", style="bold")
    console.print(table)
    summaries = verdict(scores)[1], supplier_verdict(scores)[1], alert_summary(scores)
    for line in (*summaries, *finding_lines(scores), *scores["caveats"]):
        if line:
            console.print(line)
    console.print(f"Report: {folder / 'report.html'}", soft_wrap=True)
