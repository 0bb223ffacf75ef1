"""Following several ROIs through a clip, and following the part again from the user's marks."""
