"""How fast a system's output falls."""
