"""Fitting the volatility surface to quotes, and naming the quotes that no surface can meet."""
