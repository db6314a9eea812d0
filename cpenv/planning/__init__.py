"""Optimal search, plan graphs, landmarks, goal recognition and centroids."""

from cpenv.planning.backend import Plan
from cpenv.planning.graph import PlanGraph
from cpenv.planning.planner import Planner
from cpenv.planning.recognition import recognize

__all__ = ["Plan", "PlanGraph", "Planner", "recognize"]
