import pytest

from heliostream.stream.site.roles import infer, judge

NAMES = {
    ("irradiance", "horizontal"): "ap1 dh10 s2 t1 p3 G1 a w VAR01_G2 ghi_2 GHI_1min temple bp1 "
    "SlrW_Avg Globalstrahlung ws1_ghi power_station_ghi 17 SWUpper short_up SW_IN sw dc1 cell3 "
    "GHI_tracker",
    ("irradiance", "tracking"): "gni POA_tracker2",
    ("irradiance", "rear"): "RPOA poa_rear irradiance_back",
    ("irradiance", "reflected"): "SWLower short_dn SW_OUT ShortwaveRadiationOut",
    ("irradiance", "unknown"): "RefCell1Irrad module_irradiance BHI",
    ("irradiance", "tilted"): "poa POA_Avg gti_3 dh1_tilted GlobInc",
    ("irradiance", "direct"): "dni Direct_Wm2_Avg",
    ("irradiance", "diffuse"): "dhi Diffuse",
    ("power", "horizontal"): "power power_w pv_power P_AC solar_power inverter3_kW Inv1_AC Meter2",
    ("temperature", "horizontal"): "temperature AirTC_Avg Tamb Lufttemperatur",
    ("module_temperature", "horizontal"): "module_temp Tcell Modultemperatur BOM_temp_2",
    ("humidity", "horizontal"): "rh RH_pct_Avg relative_humidity",
    ("wind_speed", "horizontal"): "ws wind_speed WS_ms_Avg",
    ("wind_direction", "horizontal"): "wd wind_direction WindDir",
    ("pm1", "horizontal"): "pm1",
    ("pm2_5", "horizontal"): "pm2_5 PM2.5 pm25",
    ("other", "horizontal"): "pressure rain_mm kwh pm10 dew_point lwd LWUpper long_dn ghi_temp "
    "inv1_temp heatsink_temp load_power reactive_power Inv1_Riso String3",
    ("ignore", "horizontal"): "RECORD index BattV battery zenith solar_azimuth ghi_flag GHI_Std "
    "ghi_max Global_mV_Avg clearsky_ghi ghi_clear __index_level_0__ PTemp_C expected_kW "
    "power_limit P_setpoint Stato TiltX Inv1_Uac SW_IN_POT",
}


@pytest.mark.parametrize("expected", NAMES)
def test_a_name_gives_its_role_and_plane(expected):
    names = NAMES[expected].split()
    assert {name: infer(name) for name in names} == dict.fromkeys(names, expected)


@pytest.mark.parametrize(
    ("name", "unit", "role"),
    [
        ("Power", "V", "ignore"),  # SmartExplorer's supply voltage
        ("ghi", "mV", "ignore"),
        ("ghi", "Wh/m2", "other"),
        ("solar power", "W/m2", "irradiance"),
        ("x3", "Deg C", "temperature"),
        ("sun", "deg", "ignore"),
        ("IR01Up", "W/m^2", "other"),
    ],
)
def test_a_stated_unit_outweighs_the_name(name, unit, role):
    assert judge(name, unit).role == role
