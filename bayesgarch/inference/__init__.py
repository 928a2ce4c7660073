"""Estimation: QML, priors and the posterior."""
