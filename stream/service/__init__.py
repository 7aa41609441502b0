"""The worker: Faust agents that drive the forecasting chain, with their state in Redis."""
