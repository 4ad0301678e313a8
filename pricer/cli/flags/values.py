"""Types for flags that hold numbers: `1e6`, `3%` and `80,100,120`."""

from decimal import Decimal, InvalidOperation

import click


class _Number(click.ParamType):
    name = "number"

    def convert(self, value: object, param: click.Parameter | None, ctx: click.Context | None) -> float:
        text = str(value).strip()
        try:
            return float(Decimal(text[:-1]) / 100 if text.endswith("%") else text)
        except (ValueError, InvalidOperation):
            self.fail(f"{text!r} is not a number such as 0.03, 3% or 1e6.", param, ctx)


class _Count(_Number):
    name = "count"

    def convert(self, value: object, param: click.Parameter | None, ctx: click.Context | None) -> int:
        if str(value).isdecimal():
            return int(str(value))
        number = super().convert(value, param, ctx)
        if not number.is_integer():
            self.fail(f"{value!r} is not a whole number.", param, ctx)
        return int(number)


class _Numbers(click.ParamType):
    name = "numbers"

    def convert(self, value: object, param: click.Parameter | None, ctx: click.Context | None) -> tuple[float, ...]:
        return value if isinstance(value, tuple) else tuple(NUMBER(item, param, ctx) for item in str(value).split(","))


NUMBER = _Number()
COUNT = _Count()
NUMBERS = _Numbers()
