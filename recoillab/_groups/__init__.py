"""Hit points to group statistics and comparisons."""
