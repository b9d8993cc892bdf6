"""Exports of other loggers, portals and archives. Their layouts are real, their values invented."""

import pytest

from heliostream.stream.errors import InputError
from support.reading import at, read, write

NOON, LOCAL_NOON = "2024-03-14T12:00Z", "2024-03-14T12:00+03:00"
# The text, the first row's instant, and each sensor's plane (or other role) and first value.
FILES = {
    "Sunny Explorer": (
        "sep=;\nVersion CSV1|Tool SE|Delimiter semicolon\n\n;SN: 21;SN: 21;SN: 22\n;SB;SB;SB\n"
        ";21;21;22\n;Total yield;Power;Power\n;Counter;Analog;Analog\ndd/MM/yyyy HH:mm;kWh;kW;kW\n"
        "04/03/2024 12:00;12345,678;3,012;2,5\n",
        "2024-03-04T12:00+03:00",
        {"21_Total yield": "other 12345.7", "21_Power": "power 3012", "22_Power": "power 2500"},
    ),
    "HOBOware": (
        '"Plot Title: roof"\n"#","Date Time, GMT-05:00","Solar Radiation, W/m² (LGR S/N: 1, SEN '
        'S/N: 31)","Temp, °F (LGR S/N: 1, SEN S/N: 32)"\n1,03/14/24 12:00:00 PM,810,68\n',
        "2024-03-14T12:00-05:00",
        {"Solar Radiation 31": "horizontal 810", "Temp 32": "temperature 20"},
    ),
    "WeatherLink, on two lines": (
        "\t\tHi\tDew\tWind\tSolar\tHi Solar\nDate\tTime\tTemp\tPt.\tDir\tRad.\tRad.\n"
        "3/14/24\t12:00 p\t21\t4\tNW\t810\t901\n",
        LOCAL_NOON,
        {"Dew_Pt.": "other 4", "Solar_Rad.": "horizontal 810"},
    ),
    "units before and after names": (
        "time,°F Air Temperature,Solar Rad - kW/m^2\n2024-03-14 12:00,68,0.81\n",
        LOCAL_NOON,
        {"Air Temperature": "temperature 20", "Solar Rad": "horizontal 810"},
    ),
    "a dashboard's units in each cell": (
        "Time,east,roof (kW)\n2024-03-14 12:00,1.01 kW/m²,4.1 kW\n2024-03-14 12:01,9 W/m²,900 W\n",
        LOCAL_NOON,
        {"east": "horizontal 1010", "roof": "power 4100"},
    ),
    "a portal's plant with two inverters": (
        "Site Name,ManageObject,Start Time,Active power(kW),PV1 input voltage(V)\n"
        "Roof,A,2024-03-14 12:00,40,600\nRoof,B,2024-03-14 12:00,30,600\n",
        LOCAL_NOON,
        {"Roof_A_Active power": "power 40000", "Roof_B_Active power": "power 30000"},
    ),
    "a row of totals": (
        'Date/Time,Energy Produced (Wh)\n2024-03-14 12:00:00 -0700,810\nTotal,"3,246"\n',
        "2024-03-14T12:00-07:00",
        {"Energy Produced": "other 810"},
    ),
    "German": (
        "Datum;Uhrzeit;Einstrahlung Modulebene;Diffusstrahlung;Lufttemperatur;Sonnenhöhe;Lfd. Nr.\n"
        "14.03.2024;12:00;900,5;100;20;40;1\n",
        LOCAL_NOON,
        {
            "Einstrahlung Modulebene": "tilted 900.5",
            "Diffusstrahlung": "diffuse 100",
            "Lufttemperatur": "temperature 20",
        },
    ),
    "German, long": (
        "Zeit;Anlage;Messgröße;Wert;Einheit\n14.03.2024 12:00;Dach;Einstrahlung;0,81;kW/m²\n",
        LOCAL_NOON,
        {"Dach_Einstrahlung": "horizontal 810"},
    ),
    "Italian": (
        "Data;Ora;Radiazione diretta;Tensione;Umidità\n14/03/2024;12.00.00;700;230;50\n",
        LOCAL_NOON,
        {"Radiazione diretta": "direct 700", "Umidità": "humidity 50"},
    ),
    "Portuguese": (
        "Data;Hora UTC;RADIACAO GLOBAL (Kj/m²)\n2024/03/14;1200 UTC;2102,4\n"
        "2024/03/14;1300 UTC;2000\n",
        NOON,
        {"RADIACAO GLOBAL": "horizontal 584"},
    ),
    "Japanese": (
        "年月日,時刻,傾斜面日射(kW/m2),気温,電圧\n2024年3月14日,12時00分,0.81,20,12\n",
        LOCAL_NOON,
        {"傾斜面日射": "tilted 810", "気温": "temperature 20"},
    ),
    "Russian": (
        "Дата;Время;Мощность, кВт\n14.03.2024;12:00;4,1\n",
        LOCAL_NOON,
        {"Мощность": "power 4100"},
    ),
    "local time beside UTC": (
        "Local time,UTC time,utc_offset,epoch,ghi\n2024-03-14 05:00,2024-03-14 12:00,-7,1,810\n",
        NOON,
        {"ghi": "horizontal 810"},
    ),
    "milliseconds apart": (
        "date,time,ms,a\n2024-03-14,12:00:00,250,810\n",
        "2024-03-14T12:00:00.25+03:00",
        {"a": "horizontal 810"},
    ),
    "hours as ten digits": ("MESS_DATUM;a\n2024031412;8\n", LOCAL_NOON, {"a": "horizontal 8"}),
    "MIDC by the hour": (
        "DATE (MM/DD/YYYY),HOUR-MST,Global 40-South PSP [W/m^2]\n03/04/2024,12,810\n",
        "2024-03-04T12:00-07:00",
        {"Global 40-South PSP": "tilted 810"},
    ),
    "SOLRAD": (
        " Here\n 35.0 -106.6 1617 -7 version 1\n"
        " 2024 74 3 14 12 0 12.0 44.2 810.5 0 960.5 0 97.8 0 -9999.9 1 -9999.9 1 0.3 2.2 0.4 0.1\n",
        NOON,
        {"Here_ghi": "horizontal 810.5", "Here_dni": "direct 960.5", "Here_dhi": "diffuse 97.8"},
    ),
    "BSRN from PANGAEA": (
        "/* DATA DESCRIPTION:\nCoverage:\tLATITUDE: 46.815000 * LONGITUDE: 6.944000\n*/\n"
        "Date/Time\tHeight [m]\tSWD [W/m**2]\tSWD std dev [±]\tDIR [W/m**2]\tLWD [W/m**2]\n"
        "2024-03-14T12:00\t2\t810\t1.2\t700\t300\n",
        NOON,
        {"SWD": "horizontal 810", "DIR": "direct 700", "LWD": "other 300"},
    ),
    "PVGIS": (
        "Latitude (decimal degrees):\t45.000\nLongitude (decimal degrees):\t8.000\n\n"
        "time,P,G(i),H_sun,Int\n20240314:1200,700.1,810,40.1,0.0\n",
        NOON,
        {"power": "power 700.1", "poa": "tilted 810"},
    ),
    "CAMS, whose GHI is energy": (
        "# Time reference: Universal time (UT)\n# 7. GHI. Global irradiation (Wh/m2)\n"
        "# Observation period;TOA;GHI;Reliability\n"
        "2024-03-14T12:00:00.0/2024-03-14T12:01:00.0;17.1;12.5;1.0\n"
        "2024-03-14T12:01:00.0/2024-03-14T12:02:00.0;17.1;12.6;1.0\n",
        NOON,
        {"GHI": "horizontal 750"},
    ),
    "Open-Meteo": (
        "latitude,longitude,elevation,utc_offset_seconds,timezone\n52.5,13.4,38.0,3600,CET\n\n"
        "time,shortwave_radiation (W/m²),terrestrial_radiation (W/m²)\n2024-03-14T12:00,610,900\n",
        "2024-03-14T12:00+01:00",
        {"shortwave_radiation": "horizontal 610"},
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_an_export_gives_the_right_instant_roles_and_values(tmp_path, name):
    text, instant, expected = FILES[name]
    reading = read(write(tmp_path, text), timezone="+03:00")
    found = {}
    for name in filter(reading.of, reading.names):
        sensor, (time, value) = reading.sensor(name), reading.of(name)[0]
        found[name] = f"{sensor.plane if sensor.role == 'irradiance' else sensor.role} {value:g}"
        assert time == at(instant)
    assert found == expected


def test_a_typical_year_agrees_with_pvlibs_reader():
    import pvlib

    path = f"{pvlib.__path__[0]}/data/703165TY.csv"
    frame, about = pvlib.iotools.read_tmy3(path)
    reading = read(path)
    assert reading.of("tmy703165_DNI") == list(frame["dni"].items())
    assert reading.sensor("tmy703165_GHI").position == (about["latitude"], about["longitude"])
    assert sum(reading.sensor(name).role == "irradiance" for name in reading.names) == 3


def test_times_of_day_take_their_date_from_the_files_name(tmp_path):
    text = "TimeStamp;IntSolIrr\n23:55;1\n00:00;2\n"
    reading = read(write(tmp_path, text, "2024-03-04.csv"), timezone="UTC")
    assert reading.times("IntSolIrr") == [at("2024-03-04T23:55"), at("2024-03-05")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,ghi\n12:00,1\n12:01,2\n", "no date.*file's name"),
        ("Date,00:00,01:00,02:00,03:00\n2024-03-14,0,1,2,3\n", "a row for each time"),
        ("Date,Time,ghi\n2024-03-14,noon,1\n2024-03-14,one,2\n", "no readable stamp.*noon"),
        ("time,ghi\n########,1\n", "no rows with a date.*########"),
    ],
)
def test_a_time_that_cannot_be_known_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(write(tmp_path, text), timezone="UTC")
