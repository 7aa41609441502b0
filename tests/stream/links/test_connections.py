import pytest

from agents.errors import GustlineError
from stream.links.connections import Servers, broker_address, kafka_options, redis_address, redis_options
from stream.logs import redact


@pytest.mark.parametrize(
    ("url", "hosts", "protocol"),
    [
        ("localhost", ["localhost:9092"], "PLAINTEXT"),
        ("kafka://one:1,two", ["one:1", "two:9092"], "PLAINTEXT"),
        ("kafka://[::1]:9,[::1]", ["[::1]:9", "[::1]:9092"], "PLAINTEXT"),
        ("kafkas://one:9094/", ["one:9094"], "SSL"),
        ("kafka://ann:hunter22@one", ["one:9092"], "SASL_PLAINTEXT"),
        ("kafkas://ann:hunter22@one?mechanism=scram-sha-512", ["one:9092"], "SASL_SSL"),
    ],
)
def test_a_broker_url_gives_hosts_and_protocol(url, hosts, protocol):
    options = kafka_options(url)
    assert (options["bootstrap_servers"], options["security_protocol"]) == (hosts, protocol)
    assert bool(options["ssl_context"]) == protocol.endswith("SSL")


@pytest.mark.parametrize("written", ["p@ss/w:rd?#=", "p%40ss%2Fw%3Ard%3F%23%3D"])
def test_a_password_may_hold_any_character_and_is_kept_from_logs(written):
    url = f"redis://:{written}@cache:7000/3"
    options = redis_options(url)
    assert [options[key] for key in ("host", "port", "db", "password")] == ["cache", 7000, 3, "p@ss/w:rd?#="]
    assert redact(url) == "redis://:***@cache:7000/3"
    assert "rd" not in f"{redis_address(url)} {redis_address(url)!r} {Servers(url, url)}"


def test_passwords_may_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("GUSTLINE_BROKER_PASSWORD", "for%41kafka")
    monkeypatch.setenv("GUSTLINE_REDIS_PASSWORD", "for-redis")
    assert kafka_options("kafkas://ann@one")["sasl_plain_password"] == "for%41kafka"
    assert redis_options("redis://cache")["password"] == "for-redis"
    assert redis_options("redis://:in-the-url@cache")["password"] == "in-the-url"


@pytest.mark.parametrize(
    ("parse", "url", "cause"),
    [
        (broker_address, "http://ann:hunter22@one", "must look like kafka://"),
        (broker_address, "kafka://ann:hunter22", "must look like kafka://"),
        (broker_address, "kafka://ann:hunter22@one:70000", "between 1 and 65535"),
        (broker_address, "kafka://ann:hunter22@one?password=hunter22", "only these options"),
        (broker_address, "kafka://ann:hunter22@one?ca=ca.pem", "must start with kafkas://"),
        (broker_address, "kafka://ann:hunter22@one?mechanism=GSSAPI", "one of PLAIN"),
        (broker_address, "kafka://hunter22@one", "needs a password"),
        (broker_address, "kafka://:hunter22@one", "needs a user"),
        (kafka_options, "kafkas://ann:hunter22@one?ca=missing.pem", "cannot load missing.pem.*No such file"),
        (kafka_options, "kafkas://ann:hunter22@one?key=key.pem", "needs cert"),
        (redis_address, "redis://:hunter22@one..two", "must look like redis://"),
        (redis_address, "", "must look like redis://"),
        (redis_address, "redis://:hunter22@one,two", "one host"),
        (redis_address, "redis://hunter22@one", "needs a password"),
        (redis_options, f"rediss://:hunter22@one?cert={__file__}", "expected PEM"),
    ],
)
def test_a_bad_url_is_refused_without_being_quoted(parse, url, cause):
    with pytest.raises(GustlineError, match=cause) as refusal:
        parse(url)
    assert "hunter22" not in str(refusal.value)


@pytest.mark.parametrize("prefix", ["", "a b", "a*", "a:b", ".hidden", "x" * 101])
def test_a_prefix_must_suit_topics_and_keys(prefix):
    with pytest.raises(GustlineError, match="prefix"):
        Servers("kafka://one", "redis://two", prefix)
