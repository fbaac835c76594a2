"""Cross-validation, scores, image measures, simulation and sampling design."""
