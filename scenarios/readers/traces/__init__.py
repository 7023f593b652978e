"""Movement that other simulators write: ns-2 and SUMO."""
