"""Random streams, blocks of paths, estimators and Greeks."""
