"""QGIS's styles for the outputs."""
