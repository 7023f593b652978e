"""The best powers for a given position, assignment and routes."""
