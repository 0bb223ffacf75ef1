"""Correcting a track for camera motion, a rolling shutter and faulty frames."""
