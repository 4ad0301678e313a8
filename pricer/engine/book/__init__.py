"""Many trades at once: those that differ only in strike become one strip, and strips share simulations."""
