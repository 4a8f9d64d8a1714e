"""Weights for a log-linear model, from the n-best lists of any decoder."""
