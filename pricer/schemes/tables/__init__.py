"""Tables that a kernel reads by interpolation."""
