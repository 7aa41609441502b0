"""What is remembered: the Redis store, the outbox, model files and format versions."""
