"""Rules for ending a contract early, fitted by least squares on paths of their own."""
