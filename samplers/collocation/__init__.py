"""Stochastic collocation: a law is stored as a few quantiles, and a draw is an interpolation at a normal score.

Grzelak, Witteveen, Suarez-Taboada and Oosterlee, *The stochastic collocation Monte Carlo sampler* (2019).
"""
