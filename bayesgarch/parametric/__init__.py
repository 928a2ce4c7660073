"""`Model`, its fits and model files."""
