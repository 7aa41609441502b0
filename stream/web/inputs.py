"""Routes that put readings, weather and schedules on the input topics."""

import asyncio
from typing import Any, Literal

from fastapi import APIRouter, HTTPException, Request
from pydantic import BaseModel
from starlette.requests import ClientDisconnect

from agents.errors import GustlineError
from agents.messages.base import MAX_MESSAGE_BYTES
from agents.messages.decoding import decode_event
from stream.web.backend import Backend, BackendOf
from stream.web.schemas import documents

router = APIRouter(tags=["inputs"])

UPLOAD_PATIENCE_S = 30


class Accepted(BaseModel):
    """Kafka has the message. If the site's intake cannot use it, it appears on the rejected topic."""

    site: str
    type: str


def _takes(kind: str) -> dict[str, Any]:
    """Bodies are read by hand, within the size limit, so FastAPI must be told their schema."""
    content = {"application/json": {"schema": documents()[f"{kind}.json"]}}
    return {"status_code": 202, "openapi_extra": {"requestBody": {"required": True, "content": content}}}


@router.post("/readings", **_takes("readings"))
async def post_readings(request: Request, backend: BackendOf) -> Accepted:
    return await _forward(request, backend, "scada", "readings")


@router.post("/weather", **_takes("weather"))
async def post_weather(request: Request, backend: BackendOf) -> Accepted:
    return await _forward(request, backend, "weather", "weather")


@router.post("/schedules", **_takes("schedule"))
async def post_schedule(request: Request, backend: BackendOf) -> Accepted:
    return await _forward(request, backend, "scada", "schedule")


async def _forward(
    request: Request, backend: Backend, topic: Literal["scada", "weather"], kind: str
) -> Accepted:
    body = await _body(request)
    wrong_type = f'this route takes messages with "type": "{kind}"'
    # Without a type, a schedule would be taken for readings, and refused in their terms.
    if kind == "schedule" and b'"type"' not in body:
        raise HTTPException(422, wrong_type)
    try:
        event = decode_event(body, topic)
    except GustlineError as error:
        raise HTTPException(422, str(error)) from None
    if event.type != kind:
        raise HTTPException(422, wrong_type)
    backend.require_site(event.site)
    # Written out in full, numbers and times may take more room than they came in.
    _check_size(len(event.to_json()))
    await backend.send(event)
    return Accepted(site=event.site, type=kind)


async def _body(request: Request) -> bytes:
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "send JSON, with the header Content-Type: application/json")
    _check_size(int(request.headers.get("content-length", 0)))
    body = bytearray()
    try:
        async with asyncio.timeout(UPLOAD_PATIENCE_S):
            async for chunk in request.stream():
                body += chunk
                _check_size(len(body))
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, f"the body did not arrive whole within {UPLOAD_PATIENCE_S} s") from None
    return bytes(body)


def _check_size(size: int) -> None:
    if size > MAX_MESSAGE_BYTES:
        raise HTTPException(413, f"a message may have at most {MAX_MESSAGE_BYTES:,} bytes; send it in parts")
