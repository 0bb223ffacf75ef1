"""The one description of an absorber, which the burst fit, the rig, the replay and the catalogue share."""
