"""Several series at once: univariate margins, joined by a copula whose correlation moves."""
