"""The whole analysis of one series, its findings in words, and its HTML page."""

from bayesgarch.report.analysis import Analysis, analyze

__all__ = ["Analysis", "analyze"]
