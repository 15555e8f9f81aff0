"""Synthetic ECGs, made from a moving dipole."""

from ecglib._util.lazy import exports

__getattr__ = exports(__name__, {"noise": "add_noise", "recordings": "simulate simulated_limits"})
