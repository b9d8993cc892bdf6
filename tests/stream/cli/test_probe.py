import json

import pytest
from typer.testing import CliRunner

from heliostream.stream.cli import app
from heliostream.stream.errors import InputError
from support.modbus_devices import EKO, KIPP_ZONEN, serial_devices, tcp_devices
from support.programs import heliostream


def probe(*arguments):
    return CliRunner().invoke(app, ["probe", *map(str, arguments)], catch_exceptions=False)


def test_probe_prints_the_manuals_reading_over_a_serial_line():
    with serial_devices({7: KIPP_ZONEN}) as keys:
        options = "--parity none --id 7 --preset kipp-zonen --register 8 --timeout-s 10"
        done = heliostream("probe", keys["serial"], *options.split())
    assert done.stdout.splitlines() == [
        f"{keys['serial']} device 7, irradiance: 997 W/m2",
        f"{keys['serial']} device 7, register 8: 248",
    ]


def test_probe_reads_a_site_files_devices_and_fails_if_one_does(tmp_path):
    with tcp_devices({1: EKO, 2: EKO}) as keys:
        (tmp_path / "site.toml").write_text(
            f'[[sources]]\ntype = "modbus"\nhost = "127.0.0.1"\nport = {keys["port"]}\n'
            'timeout_s = 10\ndevices = [{id = 1, preset = "hukseflux", sensor = "a"},'
            '{id = 2, preset = "eko", sensor = "b"}]\n'
        )
        done = probe("--site", tmp_path / "site.toml", "--json")
        direct = probe(f"127.0.0.1:{keys['port']}", "--register", "2:float32", "--timeout-s", 10)
    wrong, right = json.loads(done.stdout)
    assert done.exit_code == 1
    assert wrong["value"] is None
    assert "has no such register" in wrong["error"]
    assert right["value"] == pytest.approx(12.345, abs=2e-6)
    assert "register 2:float32: 12.34" in direct.stdout


def test_probe_names_a_serial_port_that_is_not_there(tmp_path):
    done = probe(tmp_path / "ttyUSB0", "--preset", "eko")
    assert done.exit_code == 1
    assert "ttyUSB0: No such file or directory" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "give either a TARGET"),
        ("127.0.0.1", "give --preset"),
        ("127.0.0.1 --preset ek", "^preset: .*'eko'"),
        ("127.0.0.1:port --preset eko", "^port: "),
    ],
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        probe(*arguments.split())
