"""Kernels, anisotropy, sums and products, as immutable values."""
