"""The payoffs' compiled loops."""
