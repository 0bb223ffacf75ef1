"""Measuring each burst, in any process, and keeping the outcomes."""
