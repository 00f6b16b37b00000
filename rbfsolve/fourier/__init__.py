"""Fourier inversion of the matrix characteristic function: the independent check."""
