"""Places to hover, and the order in which to visit them, from the mean gains."""
