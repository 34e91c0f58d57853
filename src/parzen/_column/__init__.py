"""Fits the model of `parzen.estimate` to one column. docs/estimate.md defines its steps."""
