"""The uncertain parameters, and the worst-case range over them."""
