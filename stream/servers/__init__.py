"""The embedded broker and Valkey, for use without Kafka and Redis servers."""
