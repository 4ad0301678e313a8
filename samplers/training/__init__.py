"""Labels and fitting. The only package that imports torch."""
