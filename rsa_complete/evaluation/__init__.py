"""Simulating RDMs, hiding pairs, and measuring how well they come back."""

from .curves import accuracy_curve
from .hiding import hide_pairs
from .simulation import simulate_arrangements, simulate_rdm, simulate_study, simulate_triplets

__all__ = [
    "accuracy_curve",
    "hide_pairs",
    "simulate_arrangements",
    "simulate_rdm",
    "simulate_study",
    "simulate_triplets",
]
