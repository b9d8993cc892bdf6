"""What the light that a sensor records says of the plane that it faces. Arrays in, no store."""
