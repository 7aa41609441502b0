"""Logs go to standard error, one record a line, with every known secret blanked out."""

import json
import logging
import sys
from datetime import UTC, datetime

_LIBRARIES = ("aiokafka", "faust", "mode", "httpx", "httpcore", "numba", "redis", "uvicorn")
_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message", "data"}

_REPEAT_AFTER_S = 30

_secrets: set[str] = set()


def keep_secret(*secrets: str | None) -> None:
    """From now on, blank these out wherever they turn up in a log."""
    _secrets.update(secret for secret in secrets if secret)


def redact(text: str) -> str:
    for secret in sorted(_secrets, key=len, reverse=True):
        text = text.replace(secret, "***")
    return text


def configure_logs(level: str = "info") -> None:
    """JSON, or plain lines on a terminal. What is passed as `extra` becomes fields."""
    handler = logging.StreamHandler()
    handler.setFormatter(_PlainFormatter() if sys.stderr.isatty() else _JsonFormatter())
    handler.addFilter(_Repeats())
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    # Below warnings, libraries log whole requests and URLs, which may hold credentials in encoded form.
    for name in _LIBRARIES:
        logging.getLogger(name).setLevel(max(logging.WARNING, logging.root.level))


class _Repeats(logging.Filter):
    """While the broker is down, aiokafka says so many times a second. Twice a minute is enough."""

    def __init__(self) -> None:
        super().__init__()
        self._passed_at: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.name.startswith("aiokafka"):
            return True
        place = (record.pathname, record.lineno)
        if record.created < self._passed_at.get(place, 0) + _REPEAT_AFTER_S:
            return False
        self._passed_at[place] = record.created
        return True


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return json.dumps(self.fields(record))

    def fields(self, record: logging.LogRecord) -> dict[str, object]:
        fields: dict[str, object] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": redact(record.getMessage()),
        }
        for name, value in vars(record).items():
            if name not in _STANDARD_FIELDS:
                fields[name] = value if isinstance(value, int | float | None) else redact(str(value))
        if record.exc_info:
            fields["exception"] = redact(self.formatException(record.exc_info))
        return fields


class _PlainFormatter(_JsonFormatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = self.fields(record)
        del fields["logger"]
        line = f"{str(fields.pop('time'))[11:19]}Z {fields.pop('level'):7} {fields.pop('message')}"
        exception = f"\n{fields.pop('exception')}" if "exception" in fields else ""
        return line + "".join(f" {name}={value!r}" for name, value in fields.items()) + exception
