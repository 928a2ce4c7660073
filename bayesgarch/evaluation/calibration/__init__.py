"""Checks by simulation: that the posterior is computed correctly, and that intervals cover."""

from bayesgarch.evaluation.calibration.coverage import coverage_study
from bayesgarch.evaluation.calibration.coverage_result import CoverageStudy
from bayesgarch.evaluation.calibration.ranks import calibrate
from bayesgarch.evaluation.calibration.ranks_result import Calibration

__all__ = ["Calibration", "CoverageStudy", "calibrate", "coverage_study"]
