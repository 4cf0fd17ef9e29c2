"""Turbulence that moves: a factor on the whole plane, and layers of it in the wind."""
