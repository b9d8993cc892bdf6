"""Whether dust lowers the power that an irradiance yields."""
