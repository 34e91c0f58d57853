"""Fits the model of `parzen.estimate` to one column. docs/estimate-method.md defines its steps."""
