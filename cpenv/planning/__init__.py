"""Optimal search, plan graphs, landmarks, goal recognition and centroids."""

from cpenv.planning.planner import Planner
from cpenv.planning.recognition import recognize
from cpenv.planning.search.plan import Plan
from cpenv.planning.search.plan_graph import PlanGraph

__all__ = ["Plan", "PlanGraph", "Planner", "recognize"]
