"""The one reader of latitude-longitude netCDF files: for initial data, relief and references."""
