"""Weather files in their real layouts, with invented numbers."""

DWD_HOURLY = (
    "STATIONS_ID;MESS_DATUM;QN_592;ATMO_LBERG;FD_LBERG;FG_LBERG;SD_LBERG;ZENIT;MESS_DATUM_WOZ;eor\n"
    "44;2024061011:12;    1;   -999;   36.0;  288.0;  60;    28.10;2024061012:00;eor\n"
    "44;2024061012:12;    1;   -999;   72.0;  270.0;  45;    28.90;2024061013:00;eor\n"
)


def epw(clocks):
    """A row for each hour and minute. GHI is missing in hour 5, and the temperature in hour 6."""
    header = (
        "LOCATION,Old Town,NL,CAN,invented,1,47.6,-52.7,-3.5,140.0\nDESIGN CONDITIONS,0\n"
        "TYPICAL/EXTREME PERIODS,1,Summer - Week Nearest Max,Extreme,7/13,7/19\n"
        "GROUND TEMPERATURES,1,.5,,,,1.1,1.2,1.3,1.4,1.5,1.6,1.7,1.8,1.9,2.0,2.1,2.2\n"
        'HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\nCOMMENTS 1,"Simulated, 1999"\nCOMMENTS 2,\n'
        "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31\n"
    )
    return header + "".join(
        f"1999,1,1,{hour},{minute},?9?9E0,{99.9 if hour == 6 else -3.5},-5.0,80,99000,0,1415,280,"
        f"{9999 if hour == 5 else 10 * hour},{990 + hour},7,0,0,0,0,200,3.1,9,9,10.0,77777,9,"
        "999999999,0,0.05,0,88,0.2,0.0,1.0\n"
        for hour, minute in clocks
    )


def surfrad(readings):
    """A row each minute for each GHI and its flag."""
    return " Mesa\n   40.13 -105.24 1689 m version 1\n" + "".join(
        f" 2024  74  3 14 19 {minute:2} 19.000  42.50 {ghi:7.1f} {flag}{'    50.5 0' * 19}\n"
        for minute, (ghi, flag) in enumerate(readings)
    )
