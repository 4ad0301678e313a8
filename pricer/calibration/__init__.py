"""Takes quotes and gives a fit: forwards first, then usable volatilities, then least squares. It reads no file."""
