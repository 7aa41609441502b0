from pathlib import Path

import pytest

from agents.errors import GustlineError
from stream.config.loading import load_client_config, load_config, read_fleet

SECRET = "whsec_" + "c2VjcmV0" * 5


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "etc").mkdir()
    return tmp_path / "etc" / "gustline.toml"


def test_with_nothing_given_the_servers_are_the_embedded_ones(file):
    config = load_config()
    assert (config.servers, config.data, config.http.host) == (None, Path("gustline-data"), "127.0.0.1")
    with pytest.raises(GustlineError, match="both --broker and --redis"):
        _ = load_config(broker="kafka://127.0.0.1:9092").servers


def test_flags_go_before_the_environment_and_that_before_the_file(file, monkeypatch):
    file.write_text('prefix = "file"\npartitions = 3\ndeadline = "2min"\ndata = "kept"\n[http]\nport = 1')
    for name, value in {"CONFIG": file, "PREFIX": "variable", "PARTITIONS": 4, "HTTP_PORT": 2}.items():
        monkeypatch.setenv(f"GUSTLINE_{name}", str(value))
    config = load_config(prefix="flag", http_port=0, broker=None)
    assert (config.prefix, config.partitions, config.deadline, config.http.port) == ("flag", 4, 120, 0)
    assert config.data == file.parent / "kept"


def test_secrets_may_come_from_the_environment_and_are_not_shown(file, monkeypatch):
    file.write_text('[[subscriptions]]\nname = "a"\nurl = "http://127.0.0.1/x"\nsecret = "${HOOK}"')
    with pytest.raises(GustlineError, match="HOOK is not set"):
        load_config(file)
    monkeypatch.setenv("HOOK", SECRET)
    config = load_config(file, redis="redis://:hunter2@127.0.0.1")
    assert config.subscriptions[0].secret.get_secret_value() == SECRET
    assert SECRET not in repr(config) and "hunter2" not in repr(config)


def test_only_a_worker_needs_the_token_and_the_secrets_of_webhooks(file, monkeypatch):
    file.write_text(
        'prefix = "mine"\n[http]\ntoken = "${TOKEN}"\n[[sites]]\nname = "north"\n'
        '[[subscriptions]]\nname = "a"\nurl = "http://127.0.0.1/x"\nsecret = "${HOOK}"'
    )
    monkeypatch.setenv("GUSTLINE_HTTP_HOST", "0.0.0.0")
    assert load_client_config(file).prefix == "mine"
    assert [site.name for site in read_fleet(file).sites] == ["north"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("partitons = 3", "partitons: unknown key"),
        ('[[sites]]\nname = "a"\ncapacity = 8', "sites.0.capacity: unknown key"),
        ('[[sites]]\nname = "a"\n[[sites]]\nname = "a"', "two sites are named 'a'"),
        ('[[sites]]\nname = "a"\nmethod = "magic"', "is not one of auto"),
        ('deadline = "soon"', "not a duration"),
        ('prefix = "a b"', "a prefix is"),
        ("http = 5", "http: must be a table"),
        ('[sites]\nname = "a"', r"with \[\[sites\]\]"),
        ('[[sites]]\nname = "a"\nramps = 0.2', "sites.0.ramps: must be a table"),
        ("prefix = ", "Invalid value"),
    ],
)
def test_a_mistake_is_named_with_its_file(file, text, cause):
    file.write_text(text)
    with pytest.raises(GustlineError, match=cause) as error:
        load_config(file)
    assert str(error.value).startswith(str(file))


def test_the_example_in_the_manual_is_valid(file, monkeypatch):
    page = (Path(__file__).parents[3] / "docs" / "reference" / "configuration.md").read_text()
    file.write_text(page.split("```toml\n")[1].split("```")[0])
    monkeypatch.setenv("CONTROL_ROOM_SECRET", SECRET)
    config = load_config(file)
    assert config.sites and config.subscriptions and config.servers
