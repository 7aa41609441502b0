"""Point forecasts: features, the model pool, the M3 blend and the Q-learning selector."""
