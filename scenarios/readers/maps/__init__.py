"""Formats of maps, with lines and points in degrees: GPX, KML and GeoJSON."""
