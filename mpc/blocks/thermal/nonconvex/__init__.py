"""Valve points and prohibited zones, by a sequence of convex and mixed-integer programs."""
