"""A design's section and parts list."""
