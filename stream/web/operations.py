"""Routes for supervisors and monitoring."""

from typing import Any

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from stream.web.backend import BackendOf

probes = APIRouter(tags=["operations"], default_response_class=PlainTextResponse)
router = APIRouter(tags=["operations"], default_response_class=PlainTextResponse)

_MAY_FAIL: dict[int | str, dict[str, Any]] = {503: {"description": "What is wrong"}}


@probes.get("/healthz", responses=_MAY_FAIL)
async def liveness(backend: BackendOf) -> Response:
    """Whether this worker is making progress. If not, restart it."""
    return _verdict(backend.live())


@probes.get("/readyz", responses=_MAY_FAIL)
async def readiness(backend: BackendOf) -> Response:
    """Whether this worker should be sent requests."""
    return _verdict(backend.ready())


@router.get("/metrics")
async def metrics(backend: BackendOf) -> Response:
    """This worker's metrics, for Prometheus."""
    return Response(await backend.metrics(), media_type=CONTENT_TYPE_LATEST)


def _verdict(problem: str | None) -> Response:
    return PlainTextResponse(f"{problem or 'ok'}\n", 503 if problem else 200)
