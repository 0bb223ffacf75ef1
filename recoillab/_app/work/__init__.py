"""The workbench's long tasks, and their saved results."""
