"""From scaled samples to what experts see: delay vectors, pairs and windows."""
