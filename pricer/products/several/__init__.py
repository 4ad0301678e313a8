"""Any product on the worst, the best or a basket of several underlyings."""
