"""Test-rig logs: finding their cycles, fitting force laws to them, and comparing them with a design."""
