"""Which UE gets each subchannel, and on which route."""
