"""Run a command while a new Apache Kafka and a Redis are named in its environment.

.venv/bin/python -m tests.with_apache_kafka make test
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.servers import PrivateKafka, PrivateRedis


def main(command):
    with (
        TemporaryDirectory() as folder,
        PrivateKafka(Path(folder, "kafka")) as kafka,
        PrivateRedis(Path(folder, "redis"), "--appendonly", "no") as redis,
    ):
        servers = {"GUSTLINE_TEST_BROKER": kafka.url, "GUSTLINE_TEST_REDIS": redis.url}
        return subprocess.run(command, env=os.environ | servers).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
