"""What every package of RecoilLab shares to word its messages."""
