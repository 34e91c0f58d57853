"""Baselines and known truths, for studies of estimators."""
