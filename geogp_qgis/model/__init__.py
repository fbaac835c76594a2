"""What a fit gives: the model, its trend, and its file."""
