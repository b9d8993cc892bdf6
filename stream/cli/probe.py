"""``heliostream probe``."""

import re
from typing import Annotated, Any

import typer

from ..errors import InputError
from .options import Json, SiteFile, option

_PRESETS = "kipp-zonen, hukseflux, hukseflux-pv, eko or eko-ms60s"


def probe(
    context: typer.Context,
    target: Annotated[
        str | None,
        typer.Argument(metavar="[TARGET]", help="HOST[:PORT], or a serial port: /dev/ttyUSB0."),
    ] = None,
    preset: Annotated[str | None, option("NAME", f"{_PRESETS}.")] = None,
    device_id: Annotated[int, option("N", "The device's address on the bus.", "--id")] = 1,
    register: Annotated[
        list[str] | None,
        option("N[:TYPE]", "A register, from 0, such as 8 or 2:float32; repeatable."),
    ] = None,
    function: Annotated[int, option("3|4", "Holding or input registers.")] = 4,
    baud: Annotated[int, option("N", "The serial line's speed.")] = 19_200,
    parity: Annotated[str, option("even|odd|none", "The serial line's parity.")] = "even",
    stop_bits: Annotated[int, option("1|2", "The serial line's stop bits.")] = 1,
    rtu_over_tcp: Annotated[
        bool, typer.Option("--rtu-over-tcp", help="For a converter that passes RTU frames as is.")
    ] = False,
    timeout_s: Annotated[float, option("S", "Seconds to wait for an answer.")] = 1.0,
    site_file: SiteFile = None,
    as_json: Json = False,
) -> None:
    """Read a Modbus sensor once, or with --site every one in the site file."""
    from ..serialization import to_json
    from ..site.site import Site
    from ..sources.live import probing

    if (target is None) == (site_file is None):
        raise InputError("give either a TARGET, such as /dev/ttyUSB0 or HOST:502, or --site FILE")
    if target is None:
        site = Site.load(site_file)
    else:
        if not preset and not register:
            raise InputError(f"give --preset {_PRESETS}, or --register N")
        device = {"id": device_id, "function": function}
        device |= {"preset": preset, "sensor": "irradiance"} if preset else {}
        keys = {
            **_connection(target),
            "type": "modbus",
            "baud": baud,
            "parity": parity,
            "stop_bits": stop_bits,
            "rtu_over_tcp": rtu_over_tcp,
            "timeout_s": timeout_s,
            "devices": [{**device, "registers": [*map(_register, dict.fromkeys(register or ()))]}],
        }
        if getattr(context.get_parameter_source("parity"), "name", "") == "DEFAULT":
            del keys["parity"]  # the preset may have its own
        try:
            site = Site(sources=[keys])
        except InputError as error:
            key = r"sources\.0\.modbus(\.devices\.0)?(\.|: )"
            raise InputError(re.sub(key, "", str(error))) from None
    buses = [source for source in site.sources if source.type == "modbus"]
    if not buses:
        raise InputError(f'{site_file} has no [[sources]] section with type = "modbus"')
    results = [result for bus in buses for result in probing.probe(bus)]
    if as_json:
        print(to_json(results))
    for result in results:
        lead = f"{result.bus} device {result.device}, {result.sensor}:"
        if result.error:
            typer.echo(f"error: {lead} {result.error}", err=True)
        elif not as_json:
            print(lead, f"{result.value:.10g} {result.unit or ''}".rstrip())
    if any(result.error for result in results):
        raise typer.Exit(1)


def _connection(target: str) -> dict[str, Any]:
    target = re.sub(r"^(modbus\+?)?(tcp)?://", "", target)
    if "/" in target or re.fullmatch(r"COM\d+", target):
        return {"serial": target}
    if match := re.fullmatch(r"\[(.+)\](?::(\d+))?|([^:]+):(.*)", target):
        return {"host": match[1] or match[3], "port": match[2] or match[4] or 502}
    return {"host": target}


def _register(text: str) -> dict[str, Any]:
    address, _, kind = text.partition(":")
    return {"sensor": f"register {text}", "address": address, "type": kind or "int16"}
