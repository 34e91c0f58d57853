"""`spherical` and its result, with the reading of their arguments and the default bandwidth."""
