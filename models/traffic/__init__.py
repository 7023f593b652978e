"""Packets: when they arrive, where they wait, and how long that takes."""
