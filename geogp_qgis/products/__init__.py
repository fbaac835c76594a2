"""What the commands hand over: maps, series, contours, zones and totals."""
