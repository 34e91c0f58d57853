"""`pairplot`: a corner plot whose panels are each fitted to their own columns."""
