"""The site file: sensors, roles, units, positions, time zones and the sun."""
