"""Priors, the PyMC model, the sampler and its draws."""
