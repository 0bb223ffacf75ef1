"""The limits that a design is checked against."""
