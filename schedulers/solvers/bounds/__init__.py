"""Upper bounds on a slot's objective, and its certified optimum."""
