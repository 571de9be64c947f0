"""The T-spline morphable face (Peng et al., section 3)."""
