"""One file a bridge."""
