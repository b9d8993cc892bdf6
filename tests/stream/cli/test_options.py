from typer.main import get_command

from heliostream.stream.cli import app
from support.programs import heliostream


def test_a_missing_required_flag_is_named():
    assert "Missing option '--out'" in heliostream("replay", "logs", status=2).stderr


def test_the_site_flags_stand_where_the_command_declares_them():
    flags = [parameter.opts[0] for parameter in get_command(app).commands["replay"].params]
    assert flags[1:7] == ["--out", "--site", "--positions", "--timezone", "--hold-s", "--scheduler"]
