"""`Region`, a highest-density region in 2-D, and its polygons."""
