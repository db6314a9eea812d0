"""Tells why a preventer loses, from what each of its commands has cost."""

from cpenv.reviewing.mistakes import Mistake
from cpenv.reviewing.review import Review, review

__all__ = ["Mistake", "Review", "review"]
