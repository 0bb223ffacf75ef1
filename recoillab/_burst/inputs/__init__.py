"""What the user gives the analysis of a burst, checked and in SI."""
