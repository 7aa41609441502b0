import logging

import pytest
from fastapi import FastAPI
from pydantic import ValidationError

from agents.errors import GustlineError
from stream.config.http import HttpSettings
from stream.web.server import serving

TOKEN = "a-token-for-these-tests"


def routes_with_data(client):
    paths = client.get("/openapi.json").json()["paths"]
    routes = [
        (method, path) for path in paths for method in paths[path] if path not in ("/healthz", "/readyz")
    ]
    assert len(routes) >= 14
    return routes


def test_beyond_loopback_a_token_is_needed():
    assert HttpSettings().host == "127.0.0.1"
    assert HttpSettings(host="0.0.0.0", token=TOKEN).token
    for host in ("0.0.0.0", "::", "", "wind.example"):
        with pytest.raises(ValidationError, match="needs a token"):
            HttpSettings(host=host)
    with pytest.raises(ValidationError, match="at least 16") as refusal:
        HttpSettings(token="hush")
    assert "hush" not in str(refusal.value)


def test_with_a_token_every_route_with_data_asks_for_it(web, caplog):
    caplog.set_level(logging.DEBUG, "uvicorn")
    client = web.start(token=TOKEN)
    wrong = [{}, {"authorization": f"Bearer {TOKEN[:-1]}"}, {"authorization": "Bearer ø".encode()}]
    for method, path in routes_with_data(client):
        assert {client.request(method, path, headers=headers).status_code for headers in wrong} == {401}, path
    for path in ("/api/sites", "/metrics"):
        headers = {"authorization": f"Bearer {TOKEN}", "host": "wind.example"}
        assert client.get(path, headers=headers).status_code == 200
    assert [client.get(path).status_code for path in ("/", "/healthz", "/readyz")] == [200] * 3
    assert TOKEN not in caplog.text


def test_without_a_token_other_web_pages_are_refused(web, client):
    foreign = [
        {"origin": "https://wind.example"},
        {"origin": "http://127.0.0.1:1"},
        {"origin": "null"},
        {"sec-fetch-site": "same-site"},
        {"host": "localhost.wind.example", "origin": "http://localhost.wind.example"},
    ]
    for method, path in [*routes_with_data(client), ("get", "/healthz")]:
        assert {client.request(method, path, headers=headers).status_code for headers in foreign} == {403}, (
            path
        )
    for own in (
        {"origin": web.url, "sec-fetch-site": "same-origin"},
        {"host": "[::1]:80"},
        {"host": "localhost"},
    ):
        assert client.get("/api/sites", headers=own).status_code == 200
    assert "frame-ancestors 'none'" in client.get("/").headers["content-security-policy"]


def test_a_port_in_use_is_named(web, client):
    settings = HttpSettings(port=client.base_url.port)
    with pytest.raises(GustlineError, match=f"port {settings.port}: Address already in use"):
        web.run(serving(FastAPI(), settings).__aenter__)
