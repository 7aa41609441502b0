"""JSON Schemas and the AsyncAPI document, made from the message classes.

`python -m stream.web.schemas docs/schemas` writes them to a folder.
"""

import functools
import json
import sys
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from agents.messages.forecast import Forecast
from agents.messages.inputs import Deadline, Readings, Schedule, WeatherRun
from agents.messages.ramps import Alert, RampOutlook
from agents.messages.rejection import Rejection
from stream.links.connections import DEFAULT_PREFIX

Document = dict[str, Any]

INTERFACE_VERSION = "1"

_INPUTS: dict[str, tuple[type[BaseModel], ...]] = {
    "scada": (Readings, Schedule, Deadline),
    "weather": (WeatherRun,),
}
_OUTPUTS: dict[str, tuple[type[BaseModel], ...]] = {
    "forecasts": (Forecast,),
    "ramps": (RampOutlook,),
    "alerts": (Alert,),
    "rejected": (Rejection,),
}


@functools.cache
def documents() -> dict[str, Document]:
    """By file name."""
    schemas = {
        f"{_type(message)}.json": _input_schema(message, is_default=message is messages[0])
        for messages in _INPUTS.values()
        for message in messages
    }
    schemas |= {f"{_type(message)}.json": _output_schema(message) for (message,) in _OUTPUTS.values()}
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {name: dialect | schema for name, schema in schemas.items()} | {
        "asyncapi.json": _asyncapi(schemas)
    }


def _type(message: type[BaseModel]) -> str:
    return str(message.model_fields["type"].default)


def _input_schema(message: type[BaseModel], is_default: bool) -> Document:
    schema = _inlined(message.model_json_schema())
    if not is_default:
        schema["required"].append("type")
    return schema


def _output_schema(message: type[BaseModel]) -> Document:
    """Open to more fields, so that adding one breaks no consumer's validation."""
    schema = message.model_json_schema(mode="serialization")
    for part in (schema, *schema.get("$defs", {}).values()):
        del part["additionalProperties"]
        part["required"] = list(part["properties"])
    return _inlined(schema)


def _inlined(schema: Document) -> Document:
    """Without references, a schema means the same alone and inside another document."""
    definitions = schema.pop("$defs", {})

    def expand(node: Any) -> Any:
        if isinstance(node, list):
            return [expand(item) for item in node]
        if not isinstance(node, dict):
            return node
        target = definitions[node["$ref"].rpartition("/")[2]] if "$ref" in node else {}
        return {key: expand(value) for key, value in (target | node).items() if key != "$ref"}

    return dict(expand(schema))


def _asyncapi(schemas: dict[str, Document]) -> Document:
    prefix = {"description": "Names one installation", "default": DEFAULT_PREFIX}
    key = {"kafka": {"key": {"type": "string", "description": "The site's name, in UTF-8"}}}
    channels = {
        topic: {
            "address": f"{{prefix}}.{topic}",
            "parameters": {"prefix": prefix},
            "messages": {
                name: {"name": name, "bindings": key, "payload": schemas[f"{name}.json"]}
                for name in map(_type, messages)
            },
        }
        for topic, messages in (_INPUTS | _OUTPUTS).items()
    }
    operations = {
        f"{action}_{topic}": {"action": action, "channel": {"$ref": f"#/channels/{topic}"}}
        for action, topics in (("receive", _INPUTS), ("send", _OUTPUTS))
        for topic in topics
    }
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "Gustline", "version": INTERFACE_VERSION},
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": operations,
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for file_name, document in documents().items():
        (folder / file_name).write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")
