"""A short account of each site, kept beside its state so that readers need not load that."""

import json
from dataclasses import dataclass, field, fields, replace
from typing import Any

import orjson
from redis.asyncio import Redis

from agents.messages.forecast import Mode
from agents.scoring.live import RollingScore


@dataclass(frozen=True)
class SiteStatus:
    """`clock` is the end of the last closed step, and `scores` is keyed by hours of lead.

    A site is `live` once its feed has been up to date; from then on its steps close at their deadlines.
    `output` is that step's, as measured. `problem` says why the site is stopped, if it is, and
    `weather_problem` why its weather is not fetched.
    """

    name: str
    unit: str = "pu"
    capacity: float = 1.0
    step_s: int = 0
    clock: int | None = None
    last_reading: int | None = None
    last_weather: int | None = None
    mode: Mode | None = None
    model_version: str | None = None
    output: float | None = None
    live: bool = False
    counts: dict[str, int] = field(default_factory=dict)
    scores: dict[int, RollingScore] = field(default_factory=dict)
    members: list[str] | None = None
    problem: str | None = None
    weather_problem: str | None = None
    findings: list[dict[str, str]] = field(default_factory=list)

    def to_json(self) -> str:
        return orjson.dumps(self, option=orjson.OPT_NON_STR_KEYS | orjson.OPT_SERIALIZE_NUMPY).decode()


def status_key(prefix: str) -> str:
    return f"{prefix}status"


def stopped_key(prefix: str) -> str:
    return f"{prefix}stopped"


def weather_sent_key(prefix: str) -> str:
    return f"{prefix}weather_sent"


def weather_problems_key(prefix: str) -> str:
    return f"{prefix}weather_problems"


async def read_statuses(redis: Redis, prefix: str) -> list[SiteStatus]:
    """Of every site that a worker has taken up, by name, in one round trip."""
    pipeline: Any = redis.pipeline(transaction=False)
    for key in (status_key, stopped_key, weather_problems_key):
        pipeline.hgetall(key(prefix))
    statuses, stopped, failing = await pipeline.execute()
    unfetched = {name.decode(): problem.decode() for name, problem in failing.items()}
    problems = {key.decode().partition(":")[2]: problem.decode() for key, problem in stopped.items()}
    texts = {name.decode(): text for name, text in statuses.items()}
    return [
        replace(_status(name, texts.get(name), problems.get(name)), weather_problem=unfetched.get(name))
        for name in sorted({*texts, *problems, *unfetched})
    ]


def _status(name: str, text: bytes | None, problem: str | None) -> SiteStatus:
    given = json.loads(text) if text else {}
    known: dict[str, Any] = {one.name: given[one.name] for one in fields(SiteStatus) if one.name in given}
    scores = {int(hours): RollingScore(**score) for hours, score in given.get("scores", {}).items()}
    known.update(name=name, scores=scores, problem=problem)
    return SiteStatus(**known)
