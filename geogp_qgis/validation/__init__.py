"""Holding out, scores, the area of applicability, image measures and sampling design."""
