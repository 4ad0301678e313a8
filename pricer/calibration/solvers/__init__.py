"""Least squares for each model, on a surface of volatilities."""
