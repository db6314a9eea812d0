"""Plays policies on the same episodes, and reports how they compare."""

from cpenv.evaluation.reporting.report import Report
from cpenv.evaluation.reporting.results import EpisodeResult
from cpenv.evaluation.reporting.row import Row
from cpenv.evaluation.storage.results_folder import read_report
from cpenv.evaluation.sweep import evaluate

__all__ = ["EpisodeResult", "Report", "Row", "evaluate", "read_report"]
