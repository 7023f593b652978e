"""Limits that make some moves lead nowhere: climb, acceleration, zones and an end point."""
