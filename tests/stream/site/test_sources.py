import glob

import pytest

from heliostream.stream.errors import InputError
from heliostream.stream.site.site import Site

BROKER = {"type": "mqtt", "host": "127.0.0.1", "topics": "plant"}
EKO = {"preset": "eko", "sensor": "a"}
BUS = {"type": "modbus", "serial": "line", "devices": [EKO]}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({}, "sources.0: type must be one of files, mqtt, modbus"),
        ({"type": "files", "path": "a"}, r"path: unknown key \(is it paths\?\)"),
        ({**BROKER, "password": "made-up"}, "password: keep it out of this file"),
        ({**BROKER, "host": "mqtt://me:made-up@broker"}, "host: give the bare name"),
        ({**BROKER, "topics": "plant/#/data"}, "topics: .*# the last"),
        ({**BROKER, "password_env": "A"}, "a password needs a username"),
        ({**BUS, "host": "127.0.0.1"}, "either host, for Modbus TCP, or serial"),
        ({**BUS, "devices": [{"preset": "eko"}]}, "devices.0: preset and sensor go together"),
        ({**BUS, "devices": [{**EKO, "preset": "ek"}]}, "devices.0.preset: .*'kipp-zonen'"),
        ({**BUS, "devices": [EKO, {**EKO, "id": 2}]}, "2 readings are called 'a'"),
        ({**BUS, "devices": [{**EKO, "id": 0}]}, "an id is from 1 to 247"),
    ],
)
def test_a_mistake_is_named_by_its_key_and_no_secret_is_quoted(source, message):
    with pytest.raises(InputError, match=message) as caught:
        Site(sources=[source])
    assert "made-up" not in str(caught.value)


def test_relative_paths_start_at_the_site_files_folder(tmp_path):
    folder = tmp_path / "plant [north]"
    folder.mkdir()
    (folder / "a.dat").touch()
    (folder / "site.toml").write_text(
        '[[sources]]\ntype = "files"\npaths = "*.dat"\n'
        '[[sources]]\ntype = "mqtt"\nhost = "127.0.0.1"\ntopics = "a"\nca_file = "ca.pem"\n'
    )
    files, broker = Site.load(folder / "site.toml", timezone="UTC").sources
    assert glob.glob(files.paths[0]) == [str(folder / "a.dat")]
    assert broker.ca_file == str(folder / "ca.pem")
    assert broker.encrypted
