"""One slot: its state and decision, the check, the objective, and the run's accounts."""
