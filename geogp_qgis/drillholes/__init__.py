"""From drillhole tables to samples in space."""
