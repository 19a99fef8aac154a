"""Fields on a latitude-longitude grid in a netCDF file, made into smooth functions."""
