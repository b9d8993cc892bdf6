"""The next minute of light: forecasts for each pyranometer and for the network's mean."""
