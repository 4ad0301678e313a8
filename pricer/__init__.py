"""Large-step Monte Carlo pricing under Heston, Bates and SABR."""

from typing import TYPE_CHECKING

from samplers.lazy import exports

if TYPE_CHECKING:
    from pricer.analytic.reference import reference_price
    from pricer.dates import years
    from pricer.engine.estimator import Estimate
    from pricer.engine.pricing import Result, price
    from pricer.engine.simulation import simulate
    from pricer.market import Market, PricingWarning, ZeroCurve
    from pricer.models import SABR, Bates, Heston, PiecewiseHeston
    from pricer.paths import Paths
    from pricer.products.asian import Asian
    from pricer.products.autocallable import Autocallable
    from pricer.products.barrier import Barrier
    from pricer.products.bermudan import Bermudan
    from pricer.products.cliquet import Cliquet
    from pricer.products.contract import Product
    from pricer.products.digital import Digital
    from pricer.products.european import European
    from pricer.products.formula import Formula
    from pricer.products.forward_start import ForwardStart
    from pricer.products.lookback import Lookback
    from pricer.products.variance_option import VarianceOption
    from pricer.products.variance_swap import VarianceSwap
    from pricer.schemes.contract import Grid, Scheme

__all__ = [
    "SABR",
    "Asian",
    "Autocallable",
    "Barrier",
    "Bates",
    "Bermudan",
    "Cliquet",
    "Digital",
    "Estimate",
    "European",
    "Formula",
    "ForwardStart",
    "Grid",
    "Heston",
    "Lookback",
    "Market",
    "Paths",
    "PiecewiseHeston",
    "PricingWarning",
    "Product",
    "Result",
    "Scheme",
    "VarianceOption",
    "VarianceSwap",
    "ZeroCurve",
    "price",
    "reference_price",
    "simulate",
    "years",
]

__getattr__ = exports(
    __name__,
    {
        "analytic.reference": ["reference_price"],
        "dates": ["years"],
        "engine.estimator": ["Estimate"],
        "engine.pricing": ["Result", "price"],
        "engine.simulation": ["simulate"],
        "market": ["Market", "PricingWarning", "ZeroCurve"],
        "models": ["SABR", "Bates", "Heston", "PiecewiseHeston"],
        "paths": ["Paths"],
        "schemes.contract": ["Grid", "Scheme"],
        "products.contract": ["Product"],
        "products.european": ["European"],
        "products.digital": ["Digital"],
        "products.asian": ["Asian"],
        "products.barrier": ["Barrier"],
        "products.lookback": ["Lookback"],
        "products.forward_start": ["ForwardStart"],
        "products.cliquet": ["Cliquet"],
        "products.variance_swap": ["VarianceSwap"],
        "products.variance_option": ["VarianceOption"],
        "products.autocallable": ["Autocallable"],
        "products.bermudan": ["Bermudan"],
        "products.formula": ["Formula"],
    },
)


def __dir__() -> list[str]:
    return __all__
