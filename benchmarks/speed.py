"""Measure bayesgarch beside its peers in one run. Parts named as arguments run alone."""

import importlib
import sys

if __name__ == "__main__":
    print("| measure | bayesgarch | peer | times faster |\n|---|---|---|---|")
    for part in sys.argv[1:] or ["samplers", "particles", "estimation", "startup"]:
        importlib.import_module(part).main()
