"""Charts. Each takes ``ax=`` and returns it."""
