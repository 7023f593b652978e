"""The numeric kernels behind the building blocks. Nothing here is public."""
