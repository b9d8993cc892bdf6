"""The ``heliostream-bench`` program. Each command imports what is heavy inside its function."""

import typer

from ..stream.cli.options import HoldS, Json, SiteFile, Timezone
from ..stream.cli.running import run
from ..stream.errors import InputError
from .daemon.command import daemon
from .degradation import degradation
from .faults.command import findings
from .forecast import forecast
from .growth import growth
from .pipeline import pipeline
from .plant import plant
from .races.command import File, Only, Quick, kernels
from .stats import stats

app = typer.Typer(name="heliostream-bench", add_completion=False, pretty_exceptions_enable=False)
app.command()(kernels)
app.command()(pipeline)
app.command()(growth)
app.command()(stats)
app.command()(degradation)
app.command()(findings)
app.command()(forecast)
app.command()(plant)
app.command()(daemon)


@app.callback(invoke_without_command=True)
def _default(
    context: typer.Context,
    file: File = None,
    site: SiteFile = None,
    timezone: Timezone = None,
    hold_s: HoldS = None,
    only: Only = None,
    quick: Quick = False,
    as_json: Json = False,
) -> None:
    """Race heliostream against its peers on this machine. With no command, race the kernels."""
    command = context.invoked_subcommand
    if command is None:
        kernels(file, site, timezone, hold_s, only, quick, as_json)
    elif any((file, site, timezone, hold_s is not None, only, quick, as_json)):
        raise InputError(f"options go after the command: heliostream-bench {command} --...")


def main() -> None:
    """The ``heliostream-bench`` program."""
    run(app)
