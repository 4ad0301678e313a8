"""What `pricer heston`, `bates` and `sabr` share: from flags to a priced product."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from pricer.cli.flags.options import estimator_options, model_options, run_keywords, run_options, stacked
from pricer.cli.flags.product_options import PRODUCT_FIELDS, product_options
from pricer.cli.flags.setup import Flags, Setup, SetupReader
from pricer.cli.printing.clock import Clock
from pricer.cli.printing.figure import plot_option
from pricer.cli.printing.output import format_option
from pricer.products.registry import product_from_text

if TYPE_CHECKING:
    from pricer.cli.printing.report import Report


def pricing_options(name: str) -> Callable[[Any], Any]:
    return stacked(
        product_options,
        model_options(name),
        run_options(random="sobol"),
        estimator_options("the standard error"),
        format_option,
        plot_option("a European's smile, or the prices of a list of strikes,"),
    )


def priced(name: str, flags: Flags) -> "Report":
    """Prices what the flags describe. The caller may add to the report before it prints it."""
    clock, reader = Clock(), SetupReader(flags)
    setup = reader.read(name)
    product = _product(setup, flags)
    if (maturity := product.dates()[-1]) != setup.maturity:  # A list of dates has its own, and so may have its model.
        setup = reader.read(name, maturity)
        product = _product(setup, flags)
    if flags["plot"] and not any(isinstance(getattr(product, key, None), tuple) for key in ("strike", "moneyness")):
        raise ValueError("--plot draws against the strike, so it needs a list of strikes.")

    from pricer.book.lone import price
    from pricer.cli.printing.report import Report

    clock.lap("reading")
    with run_keywords(flags) as keywords:
        result = price(product, setup.model, setup.market, **keywords)
    clock.lap("pricing")
    return Report(setup, product, result, flags, clock)


def _product(setup: Setup, flags: Flags) -> Any:
    name, fields = flags["product"], {key: flags[key] for key in PRODUCT_FIELDS if key != "product"}
    is_european = (name or "european").strip().lower() == "european" and fields["payoff"] is None
    strike = _strip(setup) if is_european else None
    return product_from_text(
        name, fields, spot=setup.market.spot, today=setup.today, strike=strike, maturity=setup.maturity
    )


def _strip(setup: Setup) -> tuple[float, ...]:
    """Five round strikes about the spot, some half a standard deviation apart."""
    from pricer.analytic import spot_law

    model, market = setup.model, setup.market
    room = market.spot + getattr(model, "shift", 0.0) if getattr(model, "beta", 1) > 0 else math.inf
    wanted = min(max(spot_law.deviation(model, market, setup.maturity) / 2, abs(market.spot) / 1000), room / 4)
    if not wanted > 0:
        return (market.spot,)
    decade = 10.0 ** math.floor(math.log10(wanted))
    step = decade * max(size for size in (1, 2, 2.5, 5) if size * decade <= wanted * (1 + 1e-9))
    return tuple(float(f"{market.spot + n * step:.12g}") for n in range(-2, 3))
