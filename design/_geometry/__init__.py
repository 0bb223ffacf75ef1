"""The absorber's parts: standard sizes, places and shapes."""
