"""The mean loss of links that end at a UAV. A model is a file here, and a row in `table.py`."""
