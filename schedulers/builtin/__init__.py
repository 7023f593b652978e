"""The built-in schedulers, one in each module."""
