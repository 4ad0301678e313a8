"""The flags that describe a product. Each reaches the command as text or None, for `product_from_text` to read."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from pricer.products.registry import PRODUCTS

Command = TypeVar("Command", bound=Callable[..., Any])

_SWITCH = "[yes|no]"

# Each flag's name, what its value looks like, and its help.
_FLAGS = (
    ("product", "NAME", f"{', '.join(PRODUCTS)}. Default: european."),
    ("payoff", "FORMULA", 'Your own payoff, such as "maximum(mean - 100, 0)".'),
    ("strike", "LIST", "One or more strikes, or 'floating' for an Asian or a lookback. Default: at the money."),
    ("maturity", "WHEN", "Years, a tenor (6M) or a date (with --today)."),
    ("type", "call|put", "Default: call."),
    ("dates", "COUNT|LIST", "A count of evenly spaced dates that end at maturity, or a list of times, or 'none'."),
    ("average", "arithmetic|geometric", "Asian. Default: arithmetic."),
    ("past-fixings", "LIST", "Asian, lookback: the fixings so far."),
    ("lower", "LEVEL", "Barrier: the level below the spot. Watched continuously unless --dates is given."),
    ("upper", "LEVEL", "Barrier: the level above the spot."),
    ("knock", "in|out", "Barrier. Default: out."),
    ("rebate", "AMOUNT", "Barrier: paid at a knock-out, or at maturity if never knocked in."),
    ("digital", _SWITCH, "Barrier: pay 1 in the money, in place of the call or put."),
    ("breached", _SWITCH, "Barrier: whether it has been hit already. By default today's spot decides."),
    ("start", "WHEN", "Forward start: when the strike is set."),
    ("moneyness", "LIST", "Forward start: the strike over the spot at the start. Default: 1."),
    ("local-floor", "RETURN", "Cliquet: the least that one period adds."),
    ("local-cap", "RETURN", "Cliquet: the most that one period adds."),
    ("global-floor", "RETURN", "Cliquet: the least that it pays."),
    ("global-cap", "RETURN", "Cliquet: the most that it pays."),
    ("returns", "log|simple", "Variance swap and option. Default: log."),
    ("coupon", "FRACTION", "Autocallable: the coupon for each date."),
    ("call-barrier", "LIST", "Autocallable: a fraction of the initial level, or one for each date. Default: 1."),
    ("coupon-barrier", "LIST", "Autocallable: the same, for the coupon. Default: the call barrier."),
    ("memory", _SWITCH, "Autocallable: a coupon also pays those missed before it."),
    ("knock-in", "FRACTION", "Autocallable: the fraction of the initial level below which capital is at risk."),
    ("knock-in-on", "maturity|dates", "Autocallable: when the knock-in is watched. Default: maturity."),
    ("initial", "LEVEL", "The fixing that returns and an autocallable's barriers start from. Default: the spot."),
)

PRODUCT_FIELDS = tuple(name.replace("-", "_") for name, _, _ in _FLAGS)


def product_options(command: Command) -> Command:
    for name, looks, description in reversed(_FLAGS):
        bare: dict[str, Any] = {"is_flag": False, "flag_value": "yes"} if looks == _SWITCH else {}
        command = click.option(f"--{name}", metavar=looks, help=description, **bare)(command)
    return command
