"""`from_dict`, which opens the dict of any density."""
