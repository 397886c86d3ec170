"""Designer experts (Kriminger et al.)."""
