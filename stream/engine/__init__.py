"""From samples to finished rows."""
