"""The leaderboard of the hard suite, and a row of your own on it."""

from cpenv.leaderboard.adding import add_row
from cpenv.leaderboard.board import Leaderboard, read_leaderboard
from cpenv.leaderboard.entries import TRACKS, Entry, Record

__all__ = ["TRACKS", "Entry", "Leaderboard", "Record", "add_row", "read_leaderboard"]
