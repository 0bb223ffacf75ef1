"""One reader for hit tables, traces and rig logs: cells -> layout -> table -> hits or traces."""
