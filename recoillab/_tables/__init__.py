"""One reader for hit tables, traces and rig logs: cells -> table (numbers, units) -> hits or traces."""
