"""Searching for the geometry that meets a design target, or transmits the least force."""
