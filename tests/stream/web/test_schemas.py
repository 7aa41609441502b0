import json
from pathlib import Path

from jsonschema import Draft202012Validator

from agents.messages.rejection import Rejection
from stream.web.schemas import documents
from tests.made_up_outputs import alert, forecast, outlook

DOCS = Path(__file__).parents[3] / "docs"


def is_valid(name, message):
    return Draft202012Validator(documents()[f"{name}.json"]).is_valid(message)


def test_the_published_schemas_match_the_code():
    published = {file.name: json.loads(file.read_text("utf-8")) for file in (DOCS / "schemas").iterdir()}
    assert published == documents(), "run: python -m stream.web.schemas docs/schemas"


def test_the_api_serves_them(client):
    for name, document in documents().items():
        assert client.get(f"/schemas/{name}").json() == document
    assert client.get("/schemas/other.json").status_code == 404


def test_outputs_fit_their_schemas_which_allow_new_fields_but_no_missing_ones():
    for message in (forecast(), outlook(), alert(), Rejection.of(b"?", "scada", None, "not JSON")):
        Draft202012Validator.check_schema(documents()[f"{message.type}.json"])
        fields = json.loads(message.model_dump_json())
        assert is_valid(message.type, fields | {"added_later": 1})
        del fields["id"]
        assert not is_valid(message.type, fields)


def test_input_schemas_ask_for_a_type_where_decoding_does():
    deadline = {"site": "north", "time": "2026-03-01T12:00:00Z"}
    assert is_valid("deadline", deadline | {"type": "deadline"}) and not is_valid("deadline", deadline)
    readings = {"site": "north", "readings": [{"time": deadline["time"], "power": None}]}
    assert is_valid("readings", readings) and not is_valid("readings", readings | {"typo": 1})


def test_the_manual_names_every_route_and_field(client):
    routes, messages = ((DOCS / "reference" / page).read_text("utf-8") for page in ("api.md", "messages.md"))
    assert [path for path in client.get("/openapi.json").json()["paths"] if f"{path}`" not in routes] == []
    fields = {field for schema in documents().values() for field in schema.get("properties", ())}
    assert [field for field in sorted(fields) if f"`{field}`" not in messages] == []
