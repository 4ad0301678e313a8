"""The tools that compiled loops are built with."""
