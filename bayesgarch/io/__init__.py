"""Reading series and model files, saving fits, and the bundled data."""
