"""What makes the commands a Python library: their keywords, their start, and the estimator."""
