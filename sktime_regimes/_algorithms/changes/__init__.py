"""Placing a change, and its confidence."""
