"""Finding force pulses and rounds in the sensors' channels."""
