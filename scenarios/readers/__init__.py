"""Users' files: one module for each format, and the text, times and degrees that they share."""
