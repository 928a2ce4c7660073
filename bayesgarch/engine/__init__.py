"""How a step runs: scan, the kernel printer, its cache and its Op."""
