"""Many farms as one: their forecasts are joined, drawn from together, and summed."""
