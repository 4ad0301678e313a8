"""Today's market: the spot, curves and dates."""

from pricer.market.spot import Market, PricingWarning, Rate, ZeroCurve, warn_if_percentage

__all__ = ["Market", "PricingWarning", "Rate", "ZeroCurve", "warn_if_percentage"]
