"""Likelihoods and predictors: arrays in, mean and variance out."""
