"""Today's market: the spot, curves, dividends, dates and calendars."""

from pricer.market.spot import Market, PricingWarning, Rate, ZeroCurve, warn_if_percentage

__all__ = ["Market", "PricingWarning", "Rate", "ZeroCurve", "warn_if_percentage"]
