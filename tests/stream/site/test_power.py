import pytest

from heliostream.stream.site.power import site_power
from heliostream.stream.site.site import Site


@pytest.mark.parametrize(
    ("counted", "left_out"),
    [
        ("meter_power", "inv1_ac_power inv1_dc_power expected_kW ghi"),
        ("Inv1_AC Inv2_AC", "Inv1_DC_MPPT1 Inv2_DC_MPPT1"),
        ("Pac", "Pac_L1 Pac_L2 Pac_L3 Pdc1"),
        ("Pdc1 Pdc2", "power_limit"),
        ("ac_power__315", "inv1_ac_power__1 inv2_ac_power__2"),
        ("power_east power_west", "dc_power load_power"),
        ("power power_2 power_3", ""),
        ("", "ghi"),
    ],
)
def test_each_watt_counts_once(counted, left_out):
    names = sorted([*counted.split(), *left_out.split()])
    assert [names[row] for row in site_power(names, Site())] == counted.split()


def test_the_site_file_decides_the_level():
    site = Site(sensors={"power*": {"level": "meter"}})
    assert site_power(["inv1_ac", "power", "power_1", "power_2"], site) == [1, 2, 3]
