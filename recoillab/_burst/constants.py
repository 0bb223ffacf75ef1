"""Values that several steps of the analysis share. Each step's own stand at the top of its module.

Tuning values are relative, so that they hold for any size of mount. Times are in time scales
(`Signal.time_scale`), and lengths are shares of the span, which is the range of the positions.
"""

Z_95 = 1.96
"""Standard deviations on each side that hold 95% of a normal distribution."""
GAP = 1.5
"""In sample intervals or in periods: a longer wait has missed a sample or a round."""
USUAL_WAIT = 0.4
"""The quantile of the waits between rounds that is their period.

It is low, since pauses only lengthen them.
"""
