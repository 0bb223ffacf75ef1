"""The model of the mount, and its simulation."""
