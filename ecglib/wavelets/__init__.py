"""Wavelet transforms on plain arrays."""
