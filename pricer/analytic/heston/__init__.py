"""Prices under Heston's model and its relatives, from the transform of the log spot."""
