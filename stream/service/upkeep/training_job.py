"""The retraining process.

It takes a job as its argument, and the journal's entries, after a line with their length, on standard input.
It prints FILED once they are in the history file, and then its verdict.
"""

import os
import sys
import threading
from pathlib import Path

from pydantic import BaseModel

from agents.errors import GustlineError
from agents.intake.history import History
from agents.settings import SiteSettings
from agents.training import GENERIC, challenge, generic_model, train
from state.codec import decode
from state.models import ModelStore

FILED = "filed"


class Job(BaseModel):
    data: Path
    settings: SiteSettings
    incumbent: str
    until: int


class Verdict(BaseModel):
    promoted: bool
    reason: str


def judge(job: Job, history: History) -> Verdict:
    store, settings = ModelStore(job.data), job.settings
    incumbent = (
        generic_model(settings) if job.incumbent == GENERIC else store.model(settings.name, job.incumbent)
    )
    try:
        known = history.until(job.until)
        result = challenge(settings, incumbent, train(settings, known), known)
    except GustlineError as error:
        return Verdict(promoted=False, reason=f"{job.incumbent} stays: {error}")
    promoted = store.record_challenge(settings, job.incumbent, result)
    outcome = f"{result.model.version} takes over" if promoted and result.model else f"{job.incumbent} stays"
    losses = f"recent pinball {result.candidate_loss:.5f} against the incumbent's {result.incumbent_loss:.5f}"
    return Verdict(promoted=promoted, reason=f"{outcome}; {losses}")


def _end_with_the_worker() -> None:
    """However the worker ends, its end of this pipe closes."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def main() -> None:
    os.nice(5)
    job, length = Job.model_validate_json(sys.argv[1]), int(sys.stdin.buffer.readline())
    entries = decode(sys.stdin.buffer.read(length), tuple, "the journal")
    threading.Thread(target=_end_with_the_worker, daemon=True).start()
    history = ModelStore(job.data).extend_history(job.settings, entries)
    print(FILED, flush=True)
    print(judge(job, history).model_dump_json())


if __name__ == "__main__":
    main()
