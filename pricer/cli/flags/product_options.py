"""The flags that describe a product. Each reaches the command as text or None, for `product_from_text` to read."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import click

from pricer.products.parts.terms import Form, Term
from pricer.products.registry import PRODUCTS, every_term

Command = TypeVar("Command", bound=Callable[..., object])

_MOST_PRODUCTS_NAMED = 3


def product_fields() -> tuple[str, ...]:
    return ("product", *every_term())


def product_options(command: Command) -> Command:
    for field, by_product in reversed(every_term().items()):
        flag, term = f"--{field.replace('_', '-')}", next(iter(by_product.values()))
        option = partial(click.option, flag, metavar=term.looks, help=_help(by_product))
        command = (option(is_flag=False, flag_value="yes") if term.form is Form.SWITCH else option())(command)
    return click.option("--product", metavar="NAME", help=f"{', '.join(PRODUCTS)}. Default: european.")(command)


def _help(by_product: dict[str, Term]) -> str:
    """What the products say of a field. Where only a few say a thing, they are named."""
    sayers: dict[str, list[str]] = {}
    for product, term in by_product.items():
        sayers.setdefault(term.help, []).append(product)
    usual = next(iter(sayers)) if len(by_product) > _MOST_PRODUCTS_NAMED else None
    return " ".join(
        text if text == usual else f"{', '.join(names).capitalize()}: {text[0].lower()}{text[1:]}"
        for text, names in sayers.items()
    )
