"""Draws densities with matplotlib, which is imported on first use. It knows no estimator."""
