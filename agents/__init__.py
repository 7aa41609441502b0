"""The forecasting chain: pure functions with no Kafka, Redis, files or clock."""
