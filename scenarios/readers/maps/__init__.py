"""Formats of maps, with points, lines and areas in degrees."""
