"""A flight for the coming slots, and the forecast that it is judged by."""
