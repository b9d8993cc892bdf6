"""``heliostream send``."""

import logging
import signal
from pathlib import Path
from typing import Annotated

import typer

from .. import system
from ..daemon import defaults
from .options import NO_FLAGS, Inputs, Json, SiteFlags, TokenFile, option, with_site_flags
from .output import print_result, print_warnings
from .progress import progress_bar


@with_site_flags
def send(
    inputs: Inputs,
    to: Annotated[
        str, option("URL", "The daemon: grpc://HOST:PORT or grpc+tls://...")
    ] = f"grpc://{defaults.FLIGHT_ADDRESS}",
    speed: Annotated[
        float | None, option("N", "Play at N times real time; by default at full speed.")
    ] = None,
    now: Annotated[
        bool, typer.Option("--now", help="Shift the stamps so that the first is the present.")
    ] = False,
    site_flags: SiteFlags = NO_FLAGS,
    token_file: TokenFile = None,
    tls_ca: Annotated[
        Path | None, option("PEM", "The CA certificate to trust for grpc+tls.")
    ] = None,
    retry_s: Annotated[
        float, option("N", "Give up after N seconds of failures.")
    ] = defaults.RETRY_S,
    as_json: Json = False,
) -> None:
    """Send logs to a running daemon."""
    system.silence_grpc()
    from ..daemon.access import read_token
    from ..daemon.sender import send as run

    site = site_flags.load()
    logging.basicConfig(format="warning: %(message)s")
    if site_flags.hold_s:
        logging.warning("values are held by the daemon: give --hold-s to `heliostream serve`")
    # Python's signal handlers cannot run while Flight blocks, so let a signal end the process.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    with progress_bar() as progress:
        token = read_token(token_file)
        result = run(
            inputs,
            to,
            site,
            speed=speed,
            now=now,
            token=token,
            tls_ca=tls_ca,
            retry_s=retry_s,
            progress=progress,
        )
    print_warnings(result.warnings)
    print_result(result, as_json)
    if result.refused:
        raise typer.Exit(1)
