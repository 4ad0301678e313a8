"""The schemes for Heston's model."""
