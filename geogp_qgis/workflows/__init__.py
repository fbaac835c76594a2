"""Whole jobs: read, project, fit, predict by tile, write."""
