#!/usr/bin/env bash
# Runs one Apache Kafka node in KRaft mode on loopback, in the foreground. Needs Java 17+ and Maven.
#
#   start.sh FOLDER [PORT [CONTROLLER_PORT [SETTING=VALUE]...]]
#   start.sh --fetch          only fetch the jars
#
# The log is kept in FOLDER, so a second start with the same folder and ports carries on.
# KAFKA_SCRAM_USER='SCRAM-SHA-512=[name=NAME,password=PASSWORD]' adds a user at the first start.
set -euo pipefail

if [ $# -eq 0 ]; then
  echo "usage: $0 FOLDER [PORT [CONTROLLER_PORT [SETTING=VALUE]...]] | --fetch" >&2
  exit 2
fi

version=$(java -version 2>&1 | sed -nE 's/.* version "([0-9]+).*/\1/p') || true
if [ "${version:-0}" -lt 17 ] || ! command -v mvn >/dev/null; then
  echo "Apache Kafka needs Java 17 or later, and Maven." >&2
  exit 1
fi

pom="$(dirname "$0")/pom.xml"
jars="${XDG_CACHE_HOME:-$HOME/.cache}/gustline/kafka-$(cksum <"$pom" | cut -d' ' -f1)"

if [ ! -d "$jars" ]; then
  echo "Fetching Apache Kafka into $jars" >&2
  # The link appears only once every jar is there, even if two starts fetch at the same time.
  mvn --batch-mode --quiet --file "$pom" dependency:copy-dependencies -DoutputDirectory="$jars.$$" >&2
  ln -sfn "$jars.$$" "$jars"
fi
[ "$1" != --fetch ] || exit 0

folder=$1
port=${2:-9092}
controller_port=${3:-$((port + 1))}
mkdir -p "$folder"

# A setting that is given twice takes its last value.
cat >"$folder/server.properties" <<END
process.roles=broker,controller
node.id=1
listeners=PLAINTEXT://127.0.0.1:$port,CONTROLLER://127.0.0.1:$controller_port
advertised.listeners=PLAINTEXT://127.0.0.1:$port
listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SSL:SSL,SASL_SSL:SASL_SSL
controller.listener.names=CONTROLLER
controller.quorum.voters=1@127.0.0.1:$controller_port
log.dirs=$folder/log
auto.create.topics.enable=false
offsets.topic.num.partitions=1
offsets.topic.replication.factor=1
transaction.state.log.num.partitions=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
group.initial.rebalance.delay.ms=0
group.min.session.timeout.ms=500
broker.heartbeat.interval.ms=500
broker.session.timeout.ms=3000
log.cleaner.dedupe.buffer.size=8388608
$(printf '%s\n' "${@:4}")
END

java=(
  java -Xmx512m -XX:+UseSerialGC -XX:TieredStopAtLevel=1
  -Dorg.slf4j.simpleLogger.defaultLogLevel=warn -cp "$jars/*"
)
if [ ! -f "$folder/log/meta.properties" ]; then
  "${java[@]}" kafka.tools.StorageTool format \
    --cluster-id Z3VzdGxpbmUtbG9jYWwtMQ --config "$folder/server.properties" \
    ${KAFKA_SCRAM_USER:+--add-scram "$KAFKA_SCRAM_USER"}
fi
echo "Starting Apache Kafka on 127.0.0.1:$port"
exec "${java[@]}" kafka.Kafka "$folder/server.properties"
