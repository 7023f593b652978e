"""What a seed makes of a scenario, and the steps of a slot in that world."""
