"""What the workbench shows of a clip."""
