"""Users' files: one module for each format, each of which gives a `PointList`."""
