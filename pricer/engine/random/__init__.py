"""The normals of a block."""
