"""The public path of the reader of episode files."""

from cpenv.evaluation.storage.episode_file import read_episode

__all__ = ["read_episode"]
