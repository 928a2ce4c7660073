"""The Forecast value, the bootstraps and the posterior predictive."""
