"""``heliostream serve``."""

from pathlib import Path
from typing import Annotated

import typer

from .. import system
from ..daemon import defaults
from .options import NO_FLAGS, Out, SiteFlags, TokenFile, option, with_site_flags


@with_site_flags
def serve(
    out: Out,
    flight: Annotated[
        str, option("HOST:PORT", "Where Arrow Flight listens.")
    ] = defaults.FLIGHT_ADDRESS,
    http: Annotated[
        str, option("HOST:PORT", "Where the live page and /metrics listen.")
    ] = defaults.HTTP_ADDRESS,
    site_flags: SiteFlags = NO_FLAGS,
    allowance_s: Annotated[
        float, option("N", "Wait N seconds of data time for late samples.")
    ] = defaults.ALLOWANCE_S,
    stdin: Annotated[
        bool, typer.Option("--stdin", help="Also read Arrow IPC from standard input, to its end.")
    ] = False,
    token_file: TokenFile = None,
    tls_cert: Annotated[Path | None, option("PEM", "Serve Flight and HTTP over TLS.")] = None,
    tls_key: Annotated[Path | None, option("PEM", "The certificate's private key.")] = None,
    max_sensors: Annotated[
        int, option("N", "Refuse a batch that would exceed N sensors.")
    ] = defaults.SENSORS,
) -> None:
    """Take live samples, keep a store up to date, and serve the live page."""
    system.silence_grpc()
    system.keep_memory_low()
    site = site_flags.load(out)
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
    run(daemon, lambda: site_flags.load(out), stdin=stdin)
