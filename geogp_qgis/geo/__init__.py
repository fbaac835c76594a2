"""Coordinate systems, grids, masks and layers, and the access to GDAL."""
