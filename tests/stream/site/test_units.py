import pytest

from heliostream.stream.site.units import parse_unit, split_unit


@pytest.mark.parametrize(
    ("spellings", "value", "stored"),
    [
        ("W/m2|W/m²|W/m^2|w m-2|W m⁻²|W/mÂ²|Wm2|watts/m^2", 812, 812),
        ("kW/m2|kW m-2", 0.812, 812),
        ("mW/cm2", 100, 1000),
        ("°C|degC|Deg C|degr Cels|℃", 20, 20),
        ("°F|Deg F", 212, 100),  # water boils
        ("K", 273.15, 0),
        ("km/h", 36, 10),
        ("mph", 100, 44.704),  # the international mile is 1,609.344 m
        ("knots", 3600, 1852),
        ("MW", 2, 2e6),
        ("mW", 2, 2e-3),
    ],
)
def test_each_spelling_converts_to_the_stored_unit(spellings, value, stored):
    for unit in map(parse_unit, spellings.split("|")):
        assert (value + unit.shift) * unit.scale == pytest.approx(stored)


def test_only_a_unit_is_taken_off_a_heading():
    assert split_unit("G1 (W/m2)") == ("G1", "W/m2")
    assert split_unit("Global (tracker) [W/m^2]") == ("Global (tracker)", "W/m^2")
    assert split_unit("Temp, °F") == ("Temp", "°F")
    for whole in ("Global (tracker)", "X(1,2)", "ghi[3]"):
        assert split_unit(whole) == (whole, "")
