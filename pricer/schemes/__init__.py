"""One file a scheme and model: how to get from one date to the next."""
