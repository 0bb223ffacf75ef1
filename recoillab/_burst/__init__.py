"""A displacement trace to shots, rate and load: signal -> detect -> fit (model) -> shots -> summary."""
