"""Finding the recoiling part in a clip, and a region of interest (ROI) on it."""
