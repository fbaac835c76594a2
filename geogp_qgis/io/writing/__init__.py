"""From arrays to rasters, point layers and tables."""
