"""Plays policies on the same episodes, and reports how they compare."""

from cpenv.evaluation.folder import read_report
from cpenv.evaluation.metrics import Row
from cpenv.evaluation.report import Report
from cpenv.evaluation.results import EpisodeResult
from cpenv.evaluation.sweep import evaluate

__all__ = ["EpisodeResult", "Report", "Row", "evaluate", "read_report"]
