"""Likelihood optimisation, variograms, transforms, model choice and censoring."""
