"""Pickles of release 0.3.0 look for this class here."""

from .study.provenance import Provenance

__all__ = ["Provenance"]
