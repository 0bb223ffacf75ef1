"""Footage to displacement. Internal to RecoilLab: programs use the API that `recoillab` exports.

Data flows readers -> locate -> tracking (followers, search, registration) -> displacement.
"""
