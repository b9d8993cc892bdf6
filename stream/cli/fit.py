"""``heliostream fit``: one subcommand for each model."""

import typer

from . import fit_cointegration, fit_degradation, fit_soiling, fit_weather

app = typer.Typer(help="Fit one of the papers' models to a store or a table.", no_args_is_help=True)
app.command()(fit_cointegration.cointegration)
app.command()(fit_degradation.degradation)
app.command()(fit_weather.weather)
app.command()(fit_soiling.soiling)
