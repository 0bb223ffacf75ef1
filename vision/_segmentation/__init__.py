"""Learning which pixels of a region of interest move with the part."""
