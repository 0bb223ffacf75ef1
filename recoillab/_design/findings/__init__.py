"""What a design means for its user: risks, remedies, operating limits, ratings and the worst case."""
