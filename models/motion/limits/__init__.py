"""What narrows a UAV's moves. Each is a `FlightLimit`, with a row in `table.py`."""
