"""Whether output stays tied to irradiance in the long run."""
