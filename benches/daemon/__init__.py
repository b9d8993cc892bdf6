"""The daemon against its targets, as a real process on loopback."""
