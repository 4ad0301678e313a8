"""A volatility surface that is free of arbitrage at every strike and time."""
