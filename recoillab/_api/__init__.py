"""The public functions. Each reads, analyses and writes."""
