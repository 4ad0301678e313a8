"""Help in sections, for commands with many flags."""

import click

from pricer.cli.flags.product_options import product_fields

_SECTIONS = {
    "Market": ("spot", "forward", "rate", "dividend", "cash_dividends", "today", "fixings"),
    "Product": (),
    "Run": ("scheme", "paths", "steps", "seed", "random", "threads", "scheduler", "tolerance", "plain"),
    "Risk": ("greeks", "greek", "spot_moves", "vol_moves"),
    "Reading files": ("date_order", "decimal", "encoding", "sheet"),
    "Output": ("output_format", "output", "plot"),
}


class Sectioned(click.Command):
    """A flag that no section lists belongs to the model."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Model", *_SECTIONS)}
        by_title = _SECTIONS | {"Product": product_fields()}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                homes = (title for title, names in by_title.items() if parameter.name in names)
                sections[next(homes, "Model" if parameter in self.params else "Output")].append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=26)
