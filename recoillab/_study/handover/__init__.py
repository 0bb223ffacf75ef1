"""From the measured bursts to a design spec."""
