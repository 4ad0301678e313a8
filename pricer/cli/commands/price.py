"""`pricer heston`, the same for every other model, and `pricer price`: from flags or a term sheet to a price."""

import math
from typing import TYPE_CHECKING, Any

import click

from pricer.cli.flags.help import Sectioned
from pricer.cli.flags.options import (
    Decorator,
    estimator_options,
    fixings_option,
    model_options,
    run_keywords,
    run_options,
    stacked,
)
from pricer.cli.flags.product_options import product_options
from pricer.cli.flags.setup import Flags, Setup, SetupReader
from pricer.cli.flags.several import reader_for
from pricer.cli.printing.clock import Clock
from pricer.cli.printing.figure import plot_option
from pricer.cli.printing.ladder_report import LadderReport, is_asked, ladder_keywords
from pricer.cli.printing.output import format_option
from pricer.models import MODELS, model_commands
from pricer.models.presets import DEFAULT_PRESETS
from pricer.products.life.trade import LiveTrade
from pricer.products.parts.base import Contract
from pricer.products.registry import every_term, product_from_text, whole_terms

if TYPE_CHECKING:
    from pricer.cli.printing.report import Report


def model_command(name: str) -> click.Command:
    default = f"With no model flag, the preset {DEFAULT_PRESETS[name]} runs. " if name in DEFAULT_PRESETS else ""
    description = f"Price a product under {MODELS[name].title}.\n\n{default}Flags override a preset or a model file."

    @click.command(name, cls=Sectioned, help=description)
    @_options(name)
    def command(**flags: Any) -> None:
        _priced(name, flags).print()

    return command


@click.command(cls=Sectioned)
@click.argument("file")
@model_options(*model_commands(), several=True)
@fixings_option
@run_options(random="sobol")
@estimator_options("the standard error")
@format_option
@plot_option("the ladder, or the prices of a list of strikes,")
def price(**flags: Any) -> None:
    """Price a term sheet on any day of its life. Its keys are the product flags of `pricer heston`:

    \b
      product = "asian"
      strike = 100
      start = 2026-06-04
      maturity = 2027-06-04
      every = "1M"
      calendar = "NYSE"
      payment_lag = 2

    For several underlyings, give each a --model NAME=FILE, and add:

    \b
      on = "worst"    # Or "best" or "basket".
      initial = { SPX = 7400, RTY = 2900 }
    """
    from pricer.files.term_sheets.reading import read_trade

    clock, reader = Clock(), reader_for(flags)
    trade = read_trade(flags["file"], reader.today, flags["fixings"], table_format=flags["table_format"])
    _report(reader.read(reader.model_name("trade"), trade.times[-1]), trade, flags, clock).print()


def _options(name: str) -> Decorator:
    return stacked(
        product_options,
        model_options(name),
        run_options(random="sobol"),
        estimator_options("the standard error"),
        format_option,
        plot_option("the ladder, a European's smile, or the prices of a list of strikes,"),
    )


def _priced(name: str, flags: Flags) -> "Report":
    clock, reader = Clock(), SetupReader(flags)
    setup = reader.read(name)
    product = _product(setup, flags)
    if (maturity := product.times[-1]) != setup.maturity:  # A list of dates has its own, and so may have its model.
        setup = reader.read(name, maturity)
        product = _product(setup, flags)
    return _report(setup, product, flags, clock)


def _report(setup: Setup, product: Contract | LiveTrade, flags: Flags, clock: Clock) -> "Report":
    if flags["plot"] and not (product.shape or is_asked(flags)):
        raise ValueError("--plot draws against the strike, so it needs a list of strikes, or --spot-moves.")

    from pricer.book.ladder import ladder
    from pricer.book.lone import price
    from pricer.cli.printing.report import Report

    clock.lap("reading")
    with run_keywords(flags) as keywords:
        result = price(product, setup.model, setup.market, **keywords)
        clock.lap("pricing")
        moves = None
        if is_asked(flags):
            found = ladder(product, setup.model, setup.market, **ladder_keywords(flags, keywords, result.paths))
            moves = LadderReport(found, whole_terms(product).strikes.tolist() if product.shape else ())
            clock.lap("ladder")
    return Report(setup, product, result, flags, clock, moves)


def _product(setup: Setup, flags: Flags) -> Contract | LiveTrade:
    name, fields = flags["product"], {key: flags[key] for key in every_term()}
    is_european = (name or "european").strip().lower() == "european" and fields["payoff"] is None
    strike = _strip(setup) if is_european else None
    return product_from_text(
        name, fields, spot=setup.market.spot, today=setup.today, strike=strike, maturity=setup.maturity
    )


def _strip(setup: Setup) -> tuple[float, ...]:
    """Five round strikes about the spot, some half a standard deviation apart."""
    model, market = setup.model, setup.market
    room = math.inf if model.is_normal else market.spot + model.shift
    wanted = min(max(model.deviation(market, setup.maturity) / 2, abs(market.spot) / 1000), room / 4)
    if not wanted > 0:
        return (market.spot,)
    decade = 10.0 ** math.floor(math.log10(wanted))
    step = decade * max(size for size in (1, 2, 2.5, 5) if size * decade <= wanted * (1 + 1e-9))
    return tuple(float(f"{market.spot + n * step:.12g}") for n in range(-2, 3))
