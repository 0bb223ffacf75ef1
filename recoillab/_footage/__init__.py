"""Footage to a trace, and the calibration that scales it."""
