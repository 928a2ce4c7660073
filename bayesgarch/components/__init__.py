"""What a model is: means, variance families, innovations and the constraint."""
