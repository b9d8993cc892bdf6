from heliostream.stream.site.site import Site
from heliostream.stream.sources.site_draft import draft_site
from heliostream.stream.tabular.samples import ReadStats
from support.programs import heliostream
from support.reading import FIXTURES, read, write


def drafted(folder, *paths, **site_keys):
    text = draft_site(paths, Site(**site_keys), ReadStats())
    return Site.load(write(folder, text, "site.toml"))


def test_init_writes_a_site_file_that_loads_and_never_overwrites_one(tmp_path):
    out = tmp_path / "site.toml"
    done = heliostream("init", FIXTURES / "toa5.dat", "--out", out)
    assert "no time zone" in done.stderr and "# timezone =" in out.read_text()
    site = Site.load(out)
    assert (site.timezone, site.sensors["POA_Avg"].plane) == (None, "tilted")
    out.write_text("# mine")
    heliostream("init", FIXTURES / "toa5.dat", "--out", out, status=2)
    assert out.read_text() == "# mine"


def test_a_draft_reads_one_file_alone_as_all_were_read_together(tmp_path):
    for unit, day, level in (("roof", 13, 1), ("field", 13, 2), ("roof", 3, 3)):
        rows = "".join(f"{day}/04/2024 10:0{minute},{level}\n" for minute in range(5))
        last = write(tmp_path / "logs", f"time,ghi\n{rows}", f"{unit}_day{day}.csv")
    site = drafted(tmp_path, tmp_path / "logs", timezone="UTC")
    alone = read(last, **site.keys_set())
    assert alone.names == ("roof_ghi",)
    assert alone.rows == read(tmp_path / "logs", timezone="UTC").rows[:5]


def test_a_draft_keeps_what_was_set_and_any_name_as_text(tmp_path):
    name = 'a"]\\ # b'
    path = write(tmp_path, 'time,"a""]\\ # b"\n2024-03-14T10:00:00-10:00,1\n')
    keys = {"analysis": {"step_s": 5, "scales_s": [2, 4]}, "sensors": {name: {"gain": 2.0}}}
    site = drafted(tmp_path, path, **keys)
    assert (site.timezone, site.analysis.step_s, site.analysis.scales_s) == ("-10:00", 5, (2, 4))
    assert (list(site.sensors), site.sensor(name).gain) == ([name], 2)


def test_a_draft_for_varennes_holds_and_places_its_sensors(shared, tmp_path):
    folder = shared / "data/varennes"
    given = Site.load(positions=folder / "positions.csv", timezone="-05:00")
    site = drafted(tmp_path, folder / "20150226_VAR02.csv.gz", **given.keys_set())
    assert site.analysis.hold_s == 60
    assert site.sensor("VAR02_G2").position == given.sensors["VAR02"].position
