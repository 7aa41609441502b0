"""From a point forecast to 99 quantiles."""
