"""Test-rig logs: log -> cycles -> api, and correction for comparing them with a design."""
