"""``heliostream send``."""

import logging
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from .. import system
from ..daemon import defaults
from ..serialization import to_json
from .options import HoldS, Json, Positions, SiteFile, Timezone
from .progress import progress_bar
from .serve import TokenFile


def send(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="Files, folders, or - for standard input."),
    ],
    to: Annotated[
        str, typer.Option(metavar="URL", help="The daemon: grpc://HOST:PORT or grpc+tls://...")
    ] = f"grpc://{defaults.FLIGHT_ADDRESS}",
    speed: Annotated[
        float | None,
        typer.Option(metavar="N", help="Play at N times the data's own pace; else flat out."),
    ] = None,
    now: Annotated[
        bool, typer.Option("--now", help="Shift the stamps so that the first is the present.")
    ] = False,
    site_file: SiteFile = None,
    positions: Positions = None,
    timezone: Timezone = None,
    hold_s: HoldS = None,
    token_file: TokenFile = None,
    tls_ca: Annotated[
        Path | None, typer.Option(metavar="PEM", help="The authority to trust for grpc+tls.")
    ] = None,
    retry_s: Annotated[
        float, typer.Option(metavar="N", help="Give up after N seconds of failures.")
    ] = defaults.RETRY_S,
    as_json: Json = False,
) -> None:
    """Play logs into a running daemon."""
    system.silence_grpc()
    from ..daemon.access import read_token
    from ..daemon.sender import send as run
    from ..site.site import Site

    site = Site.load(site_file, positions=positions, timezone=timezone, hold_s=hold_s)
    logging.basicConfig(format="warning: %(message)s")
    if hold_s:
        logging.warning("values are held by the daemon: give --hold-s to `heliostream serve`")
    # Python runs no handler while Flight waits for an answer, and there is nothing to tidy.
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
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(to_json(result) if as_json else result.summary())
    if result.refused:
        raise typer.Exit(1)
