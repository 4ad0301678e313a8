"""Draws from time-integrated bridges."""
