"""Hit points to group statistics and comparisons.

Internal to RecoilLab: programs use the API that `recoillab` exports. Points are arrays (n, 2) in any one
unit of length, and every length comes back in that unit.
"""
