"""One file a product: its dates and its payoff."""
