"""`Design`, and how it is matched with the rows of a sample."""
