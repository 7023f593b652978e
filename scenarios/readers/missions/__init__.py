"""Missions for autopilots, as the points that they ask a drone to visit."""
