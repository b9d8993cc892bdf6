"""NetCDF files of station data: the two containers, and the CF conventions within them."""
