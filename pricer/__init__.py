"""Large-step Monte Carlo pricing under Heston, Bates and SABR."""

from typing import TYPE_CHECKING

from pricer import name_clash  # noqa: F401
from samplers.lazy import exports

if TYPE_CHECKING:
    from pricer.analytic.reference import reference_price
    from pricer.book.lone import Result, price
    from pricer.book.trade import BookResult, Trade
    from pricer.book.whole import price_book
    from pricer.calibration.implied import implied_vol
    from pricer.calibration.quotes import Quotes
    from pricer.engine.estimator import Estimate
    from pricer.engine.simulation import simulate
    from pricer.files.curves import read_curve
    from pricer.files.model_file import read_model
    from pricer.files.path_file import read_paths
    from pricer.files.quotes.reader import read_quotes
    from pricer.files.tables.table import TableFormat
    from pricer.files.trades import read_trades
    from pricer.fitting import Calibration, calibrate
    from pricer.market import Market, PricingWarning, ZeroCurve
    from pricer.market.dates import years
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
    "BookResult",
    "Calibration",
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
    "Quotes",
    "Result",
    "Scheme",
    "TableFormat",
    "Trade",
    "VarianceOption",
    "VarianceSwap",
    "ZeroCurve",
    "calibrate",
    "implied_vol",
    "price",
    "price_book",
    "read_curve",
    "read_model",
    "read_paths",
    "read_quotes",
    "read_trades",
    "reference_price",
    "simulate",
    "years",
]

__getattr__ = exports(
    __name__,
    {
        "analytic.reference": ["reference_price"],
        "calibration.implied": ["implied_vol"],
        "calibration.quotes": ["Quotes"],
        "dates": ["years"],
        "engine.book.pricing": ["price_book"],
        "engine.book.trade": ["Trade", "BookResult"],
        "engine.estimator": ["Estimate"],
        "engine.pricing": ["Result", "price"],
        "engine.simulation": ["simulate"],
        "files.curves": ["read_curve"],
        "files.model_file": ["read_model"],
        "files.path_file": ["read_paths"],
        "files.quotes.reader": ["read_quotes"],
        "files.table": ["TableFormat"],
        "files.trades": ["read_trades"],
        "fitting": ["Calibration", "calibrate"],
        "market": ["Market", "PricingWarning", "ZeroCurve"],
        "models": ["SABR", "Bates", "Heston", "PiecewiseHeston"],
        "paths": ["Paths"],
        "products.asian": ["Asian"],
        "products.autocallable": ["Autocallable"],
        "products.barrier": ["Barrier"],
        "products.bermudan": ["Bermudan"],
        "products.cliquet": ["Cliquet"],
        "products.contract": ["Product"],
        "products.digital": ["Digital"],
        "products.european": ["European"],
        "products.formula": ["Formula"],
        "products.forward_start": ["ForwardStart"],
        "products.lookback": ["Lookback"],
        "products.variance_option": ["VarianceOption"],
        "products.variance_swap": ["VarianceSwap"],
        "schemes.contract": ["Grid", "Scheme"],
    },
)


def __dir__() -> list[str]:
    return __all__
