"""Load to absorber. Internal to RecoilLab: programs use the API that `recoillab` exports.

Everything is in SI, except temperatures, which are in degrees Celsius. The formulas are in rod, piston, oil,
heat, spring, cylinder, shims and fatigue; sizing, solver and optimise join them; checks judges the result.
"""
