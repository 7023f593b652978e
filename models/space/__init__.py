"""Geometry: vectors, and upright prisms that a straight line may meet."""
