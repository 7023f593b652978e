"""Paths round the zones, and plans that finish a flight within its limits."""
