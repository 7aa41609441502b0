import json
import subprocess
import sys

PROGRAM = r"""
import logging, warnings
from stream.logs import configure_logs, keep_secret

configure_logs("debug")
keep_secret('to"ken\\42', None)
log = logging.getLogger("stream.example")
log.info("took %d partitions\nat once", 3, extra={"site": "Nørre", "lag": 7})
log.warning("sent %s", 'to"ken\\42', extra={"header": 'Bearer to"ken\\42'})
try:
    raise ValueError('to"ken\\42')
except ValueError:
    log.exception("failed")
logging.getLogger("httpx").info("POST to a URL with a key in it")
for attempt in range(50):
    logging.getLogger("aiokafka.conn").error("attempt %d failed", attempt)
warnings.warn('about to"ken\\42')
"""


def test_logs_are_lines_of_json_with_fields_and_no_secrets():
    run = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True)
    plain, secret, failure, repeated, warning = map(json.loads, run.stderr.splitlines())

    assert plain.pop("time").endswith("+00:00")
    assert plain == {
        "level": "info",
        "logger": "stream.example",
        "message": "took 3 partitions\nat once",
        "site": "Nørre",
        "lag": 7,
    }
    assert (secret["message"], secret["header"]) == ("sent ***", "Bearer ***")
    assert failure["exception"].endswith("ValueError: ***")
    assert repeated["message"] == "attempt 0 failed"
    assert "about ***" in warning["message"]
