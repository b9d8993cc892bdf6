"""The light, the ramps and the battery of a plant that is not built yet."""
