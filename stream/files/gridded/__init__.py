"""GRIB and NetCDF: from fields on a grid to the wind at a farm and around it."""
