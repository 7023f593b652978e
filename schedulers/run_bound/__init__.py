"""A bound on what any flight and any decisions could reach in one run, with its fading known."""
