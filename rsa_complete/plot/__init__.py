"""Matplotlib figures. Each function takes any container and an ``ax``, and returns what it drew."""

from .contrasts import contrast
from .fits import model_fits
from .loadings import dimensions
from .maps import map
from .matrices import completion, coverage, uncertainty
from .planning import power
from .scores import accuracy, held_out

__all__ = [
    "accuracy",
    "completion",
    "contrast",
    "coverage",
    "dimensions",
    "held_out",
    "map",
    "model_fits",
    "power",
    "uncertainty",
]
