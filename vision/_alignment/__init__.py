"""The reference frame and the linear model behind image registration."""
