"""Fitting the model, and choosing its terms."""
