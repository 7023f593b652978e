"""Buildings, from maps of cities."""
