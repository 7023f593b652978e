"""Judging a scheduler: its conformance, its distance to the optimum, and replays."""
