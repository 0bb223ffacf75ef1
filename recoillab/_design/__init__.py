"""A spec to a design: spec -> requirements -> the `design` package -> appraisal -> result -> outputs."""
