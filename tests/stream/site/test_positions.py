import numpy as np
import pytest

from heliostream.stream.errors import InputError
from heliostream.stream.site.positions import centre, east_north_m, read_positions
from support.reading import write

CLEAN = "sensor,latitude,longitude\nsüd,21.5,-158.25\n"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("cp1252"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("ü", "u\N{COMBINING DIAERESIS}"),
        CLEAN.replace("\n", "\n,deg,deg\n", 1) + "\n# surveyed in May\nunplaced,,\n",
        "Survey\n\nNr;Name;Länge;Breite\n1;süd;-158,25;21,5\n",
        "ID,Station Name,Sensor ID,Lat_deg,Lon_deg\n1,x,süd,21.5,\N{MINUS SIGN}158.25\n",
        "name,Latitude (°N),Longitude (°W)\nsüd,21.5,158.25\n",
        "name,lat,lng\nsüd,21.5° N,W 158.25\n",
        "name;lat;lon\nsüd;21°30'00\"N;158 15 0 W\n",
        ",lat,lon\nsüd,2.15e1,-158.25\n",
    ],
)
def test_a_table_written_another_way_gives_the_same_positions(tmp_path, text):
    assert read_positions(write(tmp_path, text)) == {
        "süd": {"latitude": 21.5, "longitude": -158.25}
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "columns sensor, latitude and longitude"),
        ("sensor,x,y\na,1,2\n", "columns sensor, latitude and longitude"),
        ("sensor,lat,lon\n", "no positions"),
        (CLEAN + "b,21,5,12,25\n", "line 3: expected a name and decimal degrees"),
        (CLEAN + "b,21.5,\n", "line 3: expected"),
        (CLEAN + "b,nan,inf\n", "line 3: expected"),
        (CLEAN + "b,21.5 W,58 N\n", "line 3: expected"),
        (CLEAN + "b,-158.25,21.5\n", "line 3: .* swapped"),
        (CLEAN + "süd,1,2\n", "two positions"),
        ("sensor,lat,lon\n屋顶,1,2\n".encode("gbk"), "save the file as UTF-8"),
    ],
)
def test_a_table_that_could_be_misread_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"log.csv.*{cause}"):
        read_positions(write(tmp_path, text))


def test_a_network_across_the_date_line_stays_together():
    positions = [(0.0, 179.999), (0.0, -179.999)]
    east_m = east_north_m(positions, centre(positions))[:, 0]
    # A degree of the equator is 111.2 km.
    np.testing.assert_allclose(east_m, [-111.2, 111.2], rtol=1e-3)
