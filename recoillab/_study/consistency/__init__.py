"""Checking a study's bursts and hits against each other."""
