"""What a trace shows without a model: its rounds, its stops, and bounds on its impulse."""
