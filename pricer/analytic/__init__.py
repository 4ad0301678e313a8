"""Prices and implied volatilities by formula."""
