"""Warnings and advice about untidy input."""
