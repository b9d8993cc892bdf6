"""``heliostream send``."""

import logging
import signal
import threading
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
        float, option("N", "Give up after N seconds of failures. --follow never does.")
    ] = defaults.RETRY_S,
    follow: Annotated[
        bool, typer.Option("--follow", help="Keep sending what the files gain, until stopped.")
    ] = False,
    state: Annotated[
        Path | None, option("DIR", "With --follow: where to keep how far the files were sent.")
    ] = None,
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
    # With --follow, Flight is in another thread.
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, (lambda *_: stop.set()) if follow else signal.SIG_DFL)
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
            follow=follow,
            state=state,
            stop=stop,
        )
    print_warnings(result.warnings)
    print_result(result, as_json)
    if result.refused:
        raise typer.Exit(1)
