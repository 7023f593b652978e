"""Owners and powers where the servers share the subchannels, and so interfere."""
