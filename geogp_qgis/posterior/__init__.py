"""A model conditioned on samples, and the distributions that it predicts."""
