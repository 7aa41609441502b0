"""The retraining process: a job as its argument, and a verdict on standard output."""

import os
import sys
import threading
from pathlib import Path

from pydantic import BaseModel

from agents.errors import GustlineError
from agents.settings import SiteSettings
from agents.training import GENERIC, challenge, generic_model
from state.models import ModelStore


class Job(BaseModel):
    data: Path
    settings: SiteSettings
    incumbent: str
    until: int


class Verdict(BaseModel):
    promoted: bool
    reason: str


def run(job: Job) -> Verdict:
    store, settings = ModelStore(job.data), job.settings
    incumbent = (
        generic_model(settings) if job.incumbent == GENERIC else store.model(settings.name, job.incumbent)
    )
    history = store.history(settings.name)
    if history is None:
        return Verdict(promoted=False, reason="there is no history")
    try:
        result = challenge(settings, incumbent, history.until(job.until))
    except GustlineError as error:
        return Verdict(promoted=False, reason=f"{job.incumbent} stays: {error}")
    promoted = store.record_challenge(settings, job.incumbent, result)
    outcome = f"{result.model.version} takes over" if promoted and result.model else f"{job.incumbent} stays"
    losses = (
        f"held-out pinball {result.candidate_loss:.5f} against the incumbent's {result.incumbent_loss:.5f}"
    )
    return Verdict(promoted=promoted, reason=f"{outcome}; {losses}")


def _end_with_the_worker() -> None:
    """However the worker ends, its end of this pipe closes."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    os.nice(5)
    threading.Thread(target=_end_with_the_worker, daemon=True).start()
    print(run(Job.model_validate_json(sys.argv[1])).model_dump_json())
