"""The result format, and how runs get into a file and survive on the way."""
