"""The shipped weights. Each file holds its card (format version, domain, recipe, error) as metadata."""
