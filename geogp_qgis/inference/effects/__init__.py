"""Learning the prior of the covariates' effects."""
