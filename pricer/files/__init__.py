"""Reading quotes, trades and curves; writing models and paths."""
