"""Reading option quotes, in the layouts that vendors and desks give them."""
