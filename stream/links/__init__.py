"""The links to Kafka and Redis: URLs, probes, topics, publishing, watching and the embedded servers."""
