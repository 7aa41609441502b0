# One worker with Kafka and Redis, all keeping their data in volumes. Ports are open on loopback only.
# Needs GUSTLINE_HTTP_TOKEN and GUSTLINE_REDIS_PASSWORD in the environment, or in .env beside this file.

name: gustline

services:
  gustline:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    image: gustline
    init: true
    restart: unless-stopped
    stop_grace_period: 20s
    environment:
      GUSTLINE_BROKER: kafka://kafka:19092
      GUSTLINE_REDIS: redis://redis:6379
      GUSTLINE_REDIS_PASSWORD: ${GUSTLINE_REDIS_PASSWORD:?set it to a random secret}
      GUSTLINE_HTTP_TOKEN: ${GUSTLINE_HTTP_TOKEN:?set it to a random secret of 16 characters or more}
    ports:
      - 127.0.0.1:8750:8750
    volumes:
      - models:/data
    depends_on:
      kafka:
        condition: service_healthy
      redis:
        condition: service_healthy

  kafka:
    image: apache/kafka:4.1.0
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      # With no replica to fall back on, a record must be on disk before it is acknowledged.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: "1"
    ports:
      - 127.0.0.1:9092:9092
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 20s
      timeout: 15s
      start_period: 30s

  redis:
    image: redis:7
    restart: unless-stopped
    environment:
      REDISCLI_AUTH: ${GUSTLINE_REDIS_PASSWORD}
    command:
      [redis-server, --requirepass, "${GUSTLINE_REDIS_PASSWORD}",
       --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction, --rdbcompression, "no"]
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s

volumes:
  kafka:
  models:
  redis:
