"""How uncertain a fit is, and whether it is accepted."""
