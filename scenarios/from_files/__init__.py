"""From what a file or a key lists to the UEs and the route of a scenario."""
