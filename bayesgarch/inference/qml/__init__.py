"""Quasi-maximum likelihood: the search, standard errors and refits."""
