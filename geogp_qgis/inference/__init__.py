"""From samples and options to a model."""
