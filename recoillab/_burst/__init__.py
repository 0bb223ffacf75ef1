"""The analysis of a burst. docs/architecture.md lists its steps."""
