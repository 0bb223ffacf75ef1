"""The study file: its schema, its first draft, and what it still lacks."""
