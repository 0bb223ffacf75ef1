"""Users' files to checked input, where that takes more than one table."""
