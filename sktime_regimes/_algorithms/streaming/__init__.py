"""What a stream needs of a model, and its alarm."""
