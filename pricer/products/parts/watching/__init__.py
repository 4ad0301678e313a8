"""Watching the spot between the times of a grid."""
