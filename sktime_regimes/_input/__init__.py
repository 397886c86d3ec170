"""From a user's containers to clean, scaled arrays, and back."""
