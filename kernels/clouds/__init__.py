"""Cloud motion, forecasts from it, and a simulated cloud field."""
