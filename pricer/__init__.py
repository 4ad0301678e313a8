"""Large-step Monte Carlo pricing under Heston, Bates and SABR."""
