"""Local-stochastic volatility: a leverage function, fitted to the step itself and laid over any Heston scheme."""
