import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pvlib.irradiance import get_extra_radiation, get_total_irradiance
from pvlib.location import Location

from heliostream.stream.site.solar import solar_time, sunlight

pytestmark = pytest.mark.filterwarnings("ignore:::pvlib", "error::RuntimeWarning:heliostream")


@pytest.mark.parametrize(
    ("latitude", "longitude", "altitude_m"),
    [
        (21.31, -158.08, None),
        (39.74, -105.18, None),
        (31.5, 35.5, None),
        (-23.0, -67.8, 5000.0),
        (0.0, 0.0, None),
        (48.0, 8.0, None),
        (78.9, 11.9, None),
        (-90.0, 180.0, None),
    ],
)
def test_the_sun_and_the_clear_sky_are_pvlibs_through_a_year(latitude, longitude, altitude_m):
    """pvlib holds turbidity and the sun's distance for a whole UTC day; here they move smoothly."""
    times = pd.date_range("2023-01-01", "2023-12-31", freq="1130min", tz="UTC")
    ours = sunlight(latitude, longitude, altitude_m, times.as_unit("s").asi8.astype(float))
    place = Location(latitude, longitude, altitude=altitude_m)
    sun = place.get_solarposition(times)
    clear = place.get_clearsky(times, solar_position=sun)
    angles = sun["apparent_zenith"], sun["azimuth"]
    tilted = get_total_irradiance(35, 160, *angles, clear["dni"], clear["ghi"], clear["dhi"])
    assert_allclose([ours.zenith_deg, ours.azimuth_deg], angles, atol=1e-6)
    assert_allclose(ours.outside, get_extra_radiation(times), rtol=6e-4)
    assert_allclose(ours.ghi, clear["ghi"], atol=2.5)
    assert_allclose(ours.dni, clear["dni"], atol=7)
    assert_allclose(ours.on_plane(35, 160), tilted["poa_global"], atol=5)
    assert abs(ours.ghi.sum() / clear["ghi"].sum() - 1) < 2e-4


@pytest.mark.parametrize(("latitude", "longitude"), [(21.3, -158.1), (-34.0, 151.0), (69.0, 19.0)])
def test_the_tabulated_sun_is_within_half_a_degree_of_pvlibs(latitude, longitude):
    times = pd.date_range("1980", "2040", periods=1001, tz="UTC").round("s")
    expected = Location(latitude, longitude).get_solarposition(times)
    of_day, height, _ = solar_time(latitude, longitude, times.as_unit("s").asi8)
    assert_allclose(np.degrees(np.arcsin(height)), expected["elevation"], atol=0.5)
    minutes = times.as_unit("s").asi8 / 60 + 4 * longitude + expected["equation_of_time"]
    assert_allclose((1440 * of_day - minutes + 720) % 1440, 720, atol=1)
