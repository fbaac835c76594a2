"""Points, coordinate systems, grids, masks, and raster input and output."""
