"""Volatility estimators without a parametric equation: the kernel machine and SVR."""
