"""What every layer uses: errors, whole-file writes, schemas, progress, number formats and the trace."""
