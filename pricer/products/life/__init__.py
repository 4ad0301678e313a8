"""A trade on any day of its life: with a date of today, paid after its last date, or already settled."""
