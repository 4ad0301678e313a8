"""From trades to results. A lone price is a book of one trade."""
