"""Which UE gets each subchannel, and in which mode."""
