"""The results that users hold, which join estimation, forecasts and diagnostics."""
