"""Pickles of release 0.3.0 and earlier look for this class here."""

from .toolbox.results import PartialResult

__all__ = ["PartialResult"]
