"""The Explorer: a window in which to look at samples, and to try models on them."""
