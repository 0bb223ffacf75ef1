"""Cleaning a trace, and its velocity and acceleration."""
