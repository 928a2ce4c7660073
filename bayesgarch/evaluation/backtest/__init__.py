"""Forecasting the past, one origin after another, and judging the result."""

from bayesgarch.evaluation.backtest.result import Backtest
from bayesgarch.evaluation.backtest.run import backtest

__all__ = ["Backtest", "backtest"]
