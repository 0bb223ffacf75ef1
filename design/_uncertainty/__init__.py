"""The uncertain parameters, the service conditions, and the worst-case range over both."""
