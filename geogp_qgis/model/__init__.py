"""What is fitted to, and what a fit gives: samples as arrays, transforms, the model, its file."""
