"""Bayesian GARCH on PyMC, to tell how much of a volatility forecast is parameter uncertainty.

Each name is imported when it is first used, so that importing the package is instant.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.1.0"
