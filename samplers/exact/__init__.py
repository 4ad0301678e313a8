"""Laplace transforms and their inversion: the training labels, and the oracle of the tests."""
