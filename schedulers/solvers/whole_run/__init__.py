"""A flight and shares of service for all of a run's slots, by successive convex approximation."""
