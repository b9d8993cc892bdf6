"""``heliostream fit``: one subcommand for each model."""

import typer

app = typer.Typer(help="Fit one of the papers' models to a store or a table.", no_args_is_help=True)
