"""Routes for the alerts that have not ended, and for acknowledging them."""

import time
from datetime import datetime
from typing import Annotated, Self

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import BaseModel, Field

from agents.clock import to_datetime
from agents.messages.ramps import Alert
from agents.settings import MAX_NAME_LENGTH, Name
from state.archive import Acknowledgement
from stream.record.formats import as_json
from stream.web.asking import json_answer
from stream.web.backend import BackendOf

router = APIRouter(tags=["alerts"])


class Acknowledged(BaseModel):
    time: datetime
    by: str | None


class WatchedAlert(Alert):
    acknowledged: Acknowledged | None = Field(description="Lapses if the alert becomes more severe")

    @classmethod
    def of(cls, alert: Alert, seen: Acknowledgement | None) -> Self:
        shown = seen and Acknowledged(time=to_datetime(seen.time), by=seen.by)
        return cls(**dict(alert), acknowledged=shown)


@router.get("/alerts/open", response_model=list[WatchedAlert])
async def open_alerts(backend: BackendOf) -> Response:
    """The latest message of every alert that has not ended, at all sites."""
    alerts = [alert for alert in await backend.archive.open_alerts() if backend.knows(alert.site)]
    seen = await backend.archive.acknowledgements()
    return json_answer(as_json(WatchedAlert.of(alert, seen.get(alert.alert_id)) for alert in alerts))


@router.post("/alerts/acknowledge")
async def acknowledge(
    backend: BackendOf,
    alert_id: Annotated[str, Query(max_length=2 * MAX_NAME_LENGTH)],
    by: Annotated[Name | None, Query(description="Who has seen it")] = None,
) -> WatchedAlert:
    """Tell all screens that an open alert has been seen. The first acknowledgement stays."""
    found = await backend.archive.acknowledge(alert_id, Acknowledgement(int(time.time()), by))
    if found is None:
        raise HTTPException(404, f"no open alert has the alert_id {alert_id!r}")
    return WatchedAlert.of(*found)
