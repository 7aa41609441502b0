"""The HTTP application: API, schemas and console."""

import asyncio
import importlib.util
from pathlib import Path

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel
from redis import RedisError

from agents.errors import GustlineError
from stream.config.http import HttpSettings
from stream.record.day_ahead import NotIssued, ShortHorizon
from stream.record.reader import Expired
from stream.web import events, inputs, open_alerts, operations, outputs, sites, tables
from stream.web.access import refuse_other_pages, token_check, with_browser_headers
from stream.web.asking import refuse_repeats
from stream.web.backend import Backend
from stream.web.schemas import INTERFACE_VERSION, documents

_CONSOLE = Path(__file__).parent / "console"
_STATUSES: dict[type, int] = {NotIssued: 404, Expired: 410, ShortHorizon: 422}

_public = APIRouter(include_in_schema=False)
"""What is the same in every installation."""


class Refusal(BaseModel):
    detail: str


def create_app(settings: HttpSettings, backend: Backend) -> FastAPI:
    # FastAPI's viewers of the OpenAPI document load their scripts from a CDN.
    app = FastAPI(title="Gustline", version=INTERFACE_VERSION, docs_url=None, redoc_url=None)
    app.state.backend = backend
    app.state.alert_log = events.SharedLog(backend.archive)
    app.state.closing = asyncio.Event()

    guard = [
        Depends(token_check(settings.token, settings.read_token) if settings.token else refuse_other_pages)
    ]
    refusal = {"model": Refusal, "description": "Refused, with the cause"}
    for routes in (sites, outputs, open_alerts, tables, events, inputs):
        # The stream's filter takes several sites.
        checks = guard if routes is events else [*guard, Depends(refuse_repeats)]
        app.include_router(routes.router, prefix="/api", dependencies=checks, responses={"default": refusal})
    app.include_router(operations.router, dependencies=guard)
    app.include_router(operations.probes, dependencies=[] if settings.token else guard)
    app.include_router(_public)
    app.mount("/console", StaticFiles(directory=_CONSOLE))

    app.add_middleware(with_browser_headers)
    app.exception_handler(RequestValidationError)(_bad_request)
    for kind in _STATUSES:
        app.exception_handler(kind)(_refused)
    app.exception_handler(GustlineError)(_unavailable)
    app.exception_handler(RedisError)(_unavailable)
    return app


@_public.get("/")
async def _console() -> FileResponse:
    return FileResponse(_CONSOLE / "index.html")


@_public.get("/console/plotly.min.js")
async def _plotly() -> FileResponse:
    package = importlib.util.find_spec("plotly")
    assert package and package.origin
    script = Path(package.origin).parent / "package_data" / "plotly.min.js"
    return FileResponse(script, media_type="text/javascript")


@_public.get("/schemas/{name}")
async def _schema(name: str) -> JSONResponse:
    if name not in documents():
        raise HTTPException(404, f"the schemas are {', '.join(documents())}")
    return JSONResponse(documents()[name])


async def _bad_request(request: Request, error: RequestValidationError) -> JSONResponse:
    first = error.errors()[0]
    cause = first["msg"].replace("Extra inputs are not permitted", "unknown parameter")
    cause = cause.removeprefix("Value error, ")
    return JSONResponse({"detail": f"{first['loc'][1]}: {cause}"}, 422)


async def _refused(request: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"detail": str(error)}, _STATUSES[type(error)])


async def _unavailable(request: Request, error: Exception) -> JSONResponse:
    detail = "Redis is not answering" if isinstance(error, RedisError) else str(error)
    return JSONResponse({"detail": detail}, 503, {"retry-after": "5"})
