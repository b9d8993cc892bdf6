"""What a column is, by headings as plants and stations write them, and by what a store holds."""

import pytest

from heliostream.stream import Site
from heliostream.stream.site.sensor import Sensor
from heliostream.stream.tabular.headings import Conventions, Heading
from heliostream.stream.tabular.layout import find_layout


def channels(*texts, held=None, sensors=None):
    site = Site(sensors=sensors or {}).having_found(held or {})
    headings = [Heading("time", "stamp", examples=("2024-03-14 12:00",)), *map(Heading, texts)]
    return list(find_layout(headings, site, Conventions()).channels.values())


@pytest.mark.parametrize(
    ("heading", "role", "detail"),
    [
        ("总辐射(W/m2)", "irradiance", "horizontal"),
        ("预测功率(MW)", "ignore", None),
        ("日累计辐射(MJ/m2)", "other", None),
        ("Potenza CC [kW]", "power", "dc"),
        ("Contador Potencia activa (kW)", "power", "meter"),
        ("Temperatura modułu [°C]", "module_temperature", None),
        ("Temperatura falownika [°C]", "other", None),
        ("Point de rosée (°C)", "other", None),
        ("Température sol -10cm (°C)", "other", None),
        ("VENTO, RAJADA MAXIMA (m/s)", "ignore", None),
        ("CMP11_T_Avg (degC)", "other", None),
        ("SR30_RH_Avg (%)", "other", None),
        ("CMP11_shaded (W/m2)", "irradiance", "unknown"),
        ("TA_1_1_1", "temperature", None),
        ("InsolationDaily", "other", None),
        ("G_1_1_1", "other", None),
    ],
)
def test_a_heading_beside_tilted_light(heading, role, detail):
    found, _ = channels(heading, "POA")
    assert (found.role, found.plane if role == "irradiance" else found.level) == (role, detail)


def test_light_named_like_the_roofs_of_a_plant_is_not_taken_for_level():
    light = ("Instraling oost (W/m2)", "Instraling west (W/m2)")
    assert [each.plane for each in channels(*light)] == ["horizontal"] * 2
    assert [each.plane for each in channels(*light, "Vermogen oost (W)")[:2]] == ["unknown"] * 2


def test_a_series_that_is_stored_converted_stays_so_when_it_loses_its_role():
    texts = ("load (kW)", "grid_power (kW)", "inverter_temp (degF)")
    held = {"load": "W", "grid_power": "W", "inverter_temp": "degC"}
    found = channels(*texts, held={name: Sensor(unit=unit) for name, unit in held.items()})
    assert [each.role for each in found] == ["other"] * 3
    assert [each.conversion.scale for each in found] == [1000, 1000, 5 / 9]
    assert not any(each.conversion.converts for each in channels(*texts))


@pytest.mark.parametrize(
    ("heading", "held", "gain"),
    [("ghi (J/cm2/10min)", Sensor(), 1e4 / 600), ("ghi (kJ/m2)", Sensor(role="other"), 1 / 3.6)],
)
def test_energy_that_is_stored_as_written_stays_so_and_the_advice_converts_it_once(
    heading, held, gain
):
    assert channels(heading)[0].conversion.converts
    [found] = channels(heading, held={"ghi": held})
    assert (found.role, found.conversion.converts) == ("other", False)
    assert found.doubt.settings["gain"] == pytest.approx(gain, rel=1e-5)
    [found] = channels(heading, held={"ghi": held}, sensors={"ghi": found.doubt.settings})
    assert (found.role, found.conversion.converts, found.doubt) == ("irradiance", False, None)
