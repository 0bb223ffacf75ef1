"""The analysis of a load cell and an accelerometer, by momentum balance. It uses no model of the absorber."""
