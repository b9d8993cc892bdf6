"""Telling someone: alerts by webhook and MQTT, and rows and forecasts for a controller."""
