"""Apache Kafka with TLS and SASL, and Redis with TLS and a password, through the real commands."""

import asyncio
import json
import os
import shutil
import subprocess
from types import SimpleNamespace
from urllib.parse import quote

import pytest

from agents.errors import GustlineError
from stream.links.child_process import LOOPBACK, free_port
from stream.links.probes import check_broker, check_redis
from tests.commands import gustline, serving, write_farm
from tests.servers import PrivateKafka, PrivateRedis, can_run_kafka

pytestmark = pytest.mark.skipif(
    not (can_run_kafka() and shutil.which("redis-server") and shutil.which("openssl")),
    reason="needs Java, Maven, redis-server and openssl",
)

KAFKA_PASSWORD, REDIS_PASSWORD = "kafka-s3cret/@x", "redis-s3cret:#x"


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    """One self-signed certificate stands for the authority, the servers and the client."""
    folder = tmp_path_factory.mktemp("secure")
    cert, key, both = folder / "cert.pem", folder / "key.pem", folder / "both.pem"
    request = f"req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:{LOOPBACK}"
    subprocess.run(
        ["openssl", *request.split(), "-keyout", key, "-out", cert], check=True, capture_output=True
    )
    both.write_text(key.read_text() + cert.read_text())

    sasl, mutual, redis_port = free_port(), free_port(), free_port()
    login = "org.apache.kafka.common.security"
    kafka = PrivateKafka(
        folder / "kafka",
        "sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-512",
        f"listener.name.sasl_ssl.plain.sasl.jaas.config={login}.plain.PlainLoginModule required "
        f'user_ann="{KAFKA_PASSWORD}";',
        f"listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config={login}.scram.ScramLoginModule required;",
        "listener.name.ssl.ssl.client.auth=required",
        "ssl.keystore.type=PEM",
        f"ssl.keystore.location={both}",
        "ssl.truststore.type=PEM",
        f"ssl.truststore.location={cert}",
        listeners={"SASL_SSL": sasl, "SSL": mutual},
    )
    kafka.environment = os.environ | {
        "KAFKA_SCRAM_USER": f"SCRAM-SHA-512=[name=ann,password={KAFKA_PASSWORD}]"
    }
    redis = PrivateRedis(
        folder / "redis",
        *("--tls-port", str(redis_port), "--tls-cert-file", cert, "--tls-key-file", key),
        *("--tls-auth-clients", "no", "--requirepass", REDIS_PASSWORD),
    )
    redis.url = f"rediss://:{quote(REDIS_PASSWORD)}@{LOOPBACK}:{redis_port}?ca={cert}"
    kafka.start()
    try:
        with redis:
            yield SimpleNamespace(cert=cert, key=key, sasl=sasl, mutual=mutual, redis=redis_port)
    finally:
        kafka.kill()


def test_a_worker_forecasts_over_tls_and_no_secret_is_printed(secure, tmp_path):
    broker = f"kafkas://ann@{LOOPBACK}:{secure.sasl}?mechanism=SCRAM-SHA-512&ca={secure.cert}"
    redis = f"rediss://:{quote(REDIS_PASSWORD)}@{LOOPBACK}:{secure.redis}?ca={secure.cert}"
    environment = {"GUSTLINE_BROKER": broker, "GUSTLINE_BROKER_PASSWORD": KAFKA_PASSWORD}
    environment |= {"GUSTLINE_REDIS": redis, "GUSTLINE_LOG_LEVEL": "debug"}
    files = write_farm(tmp_path, "north", days=1)
    with serving(tmp_path, **environment) as log:
        runs = [
            gustline(tmp_path, "publish", *files, **environment),
            gustline(
                tmp_path, "watch", "forecasts", "--from-start", "--json", "--count", "20", **environment
            ),
            gustline(tmp_path, "status", **environment),
        ]
    assert [run.returncode for run in runs] == [0, 0, 0]
    assert [json.loads(line)["site"] for line in runs[1].stdout.splitlines()] == ["north"] * 20
    assert "north" in runs[2].stdout
    assert "took partitions" in log.read_text()
    assert "s3cret" not in log.read_text() + "".join(run.stdout + run.stderr for run in runs)


@pytest.mark.parametrize(
    ("url", "refusal"),
    [
        ("kafkas://ann:{kafka}@127.0.0.1:{sasl}?ca={cert}", None),
        ("kafkas://127.0.0.1:{mutual}?ca={cert}&cert={cert}&key={key}", None),
        ("kafkas://ann:wrong-s3cret@127.0.0.1:{sasl}?ca={cert}", "user or password"),
        ("kafkas://ann:wrong-s3cret@127.0.0.1:{sasl}?ca={cert}&mechanism=SCRAM-SHA-512", "user or password"),
        ("kafkas://ann:{kafka}@127.0.0.1:{sasl}?ca={cert}&mechanism=SCRAM-SHA-256", "mechanism"),
        ("kafkas://ann:{kafka}@127.0.0.1:{sasl}", "certificate is not trusted"),
        ("kafkas://ann:{kafka}@localhost:{sasl}?ca={cert}", "mismatch"),
        ("kafkas://127.0.0.1:{sasl}?ca={cert}", "TLS and a login"),
        ("kafkas://127.0.0.1:{mutual}?ca={cert}", "TLS and a login"),
        ("kafka://127.0.0.1:{sasl}", "TLS and a login"),
        ("rediss://:wrong-s3cret@127.0.0.1:{redis}?ca={cert}", "user or password"),
        ("rediss://127.0.0.1:{redis}?ca={cert}", "user or password"),
        ("rediss://:wrong-s3cret@127.0.0.1:{redis}", "certificate is not trusted"),
        ("rediss://:wrong-s3cret@localhost:{redis}?ca={cert}", "mismatch"),
        ("redis://:wrong-s3cret@127.0.0.1:{redis}", "TLS and a login"),
    ],
)
def test_a_login_works_or_one_line_says_why_not(secure, url, refusal):
    check = check_broker if url.startswith("kafka") else check_redis
    attempt = check(url.format(kafka=quote(KAFKA_PASSWORD), **vars(secure)))
    if refusal is None:
        assert asyncio.run(attempt) is None
        return
    with pytest.raises(GustlineError, match=refusal) as error:
        asyncio.run(attempt)
    assert "s3cret" not in str(error.value)
