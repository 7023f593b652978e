"""No-fly zones, from maps of airspace and from fences."""
