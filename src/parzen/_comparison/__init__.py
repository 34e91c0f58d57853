"""The test that two samples share a density."""
