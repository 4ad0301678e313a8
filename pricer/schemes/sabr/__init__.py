"""The schemes for SABR."""
