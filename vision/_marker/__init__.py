"""The printed marker: its pattern, and finding and aligning it in a frame."""
