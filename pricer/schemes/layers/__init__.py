"""A layer wraps a stepper and is a stepper."""
