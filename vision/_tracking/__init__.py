"""Following ROIs through a clip: one frame at a time, all in one pass, and again from the user's marks."""
