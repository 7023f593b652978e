"""What moves: the UAV's airframe and flight, and where UEs stand and walk."""
