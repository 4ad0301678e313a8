"""A term sheet: the whole life of one trade, in TOML."""
