"""Fitting a model to quotes: forwards first, then usable volatilities, then least squares."""
