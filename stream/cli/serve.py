"""``heliostream serve``."""

from pathlib import Path
from typing import Annotated

import typer

from .. import system
from ..daemon import defaults
from .options import HoldS, Out, Positions, SiteFile, Timezone, site_for

TokenFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help=f"Holds the token; else it is in {defaults.TOKEN_VARIABLE}."),
]


def serve(
    out: Out,
    flight: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where Arrow Flight listens.")
    ] = defaults.FLIGHT_ADDRESS,
    http: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where the live page and /metrics are.")
    ] = defaults.HTTP_ADDRESS,
    site_file: SiteFile = None,
    positions: Positions = None,
    timezone: Timezone = None,
    hold_s: HoldS = None,
    allowance_s: Annotated[
        float,
        typer.Option(metavar="N", help="Finish a row when the data's clock is N seconds past it."),
    ] = defaults.ALLOWANCE_S,
    stdin: Annotated[
        bool, typer.Option("--stdin", help="Also read Arrow IPC from standard input, to its end.")
    ] = False,
    token_file: TokenFile = None,
    tls_cert: Annotated[
        Path | None, typer.Option(metavar="PEM", help="Serve Flight and HTTP over TLS.")
    ] = None,
    tls_key: Annotated[
        Path | None, typer.Option(metavar="PEM", help="The certificate's private key.")
    ] = None,
    max_sensors: Annotated[
        int, typer.Option(metavar="N", help="Refuse a batch that would bring more sensors.")
    ] = defaults.SENSORS,
) -> None:
    """Take live samples, keep a store up to date, and serve the live page."""
    system.silence_grpc()
    system.keep_memory_low()
    site = site_for(out, site_file, positions, timezone, hold_s)
    from ..daemon.access import read_token
    from ..daemon.logs import log_to_stderr
    from ..daemon.process import run
    from ..daemon.service import Daemon

    daemon = Daemon(
        out,
        site,
        flight=flight,
        http=http,
        token=read_token(token_file),
        tls_cert=tls_cert,
        tls_key=tls_key,
        allowance_s=allowance_s,
        max_sensors=max_sensors,
    )
    log_to_stderr()
    run(daemon, stdin=stdin)
