"""SABR's formulas and finite differences."""
