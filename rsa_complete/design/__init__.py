"""Planning which pairs or triplets to collect, and the models of the stimuli."""

from .models import models_from_table
from .pairs import plan_pairs
from .triplets import plan_triplets

__all__ = ["models_from_table", "plan_pairs", "plan_triplets"]
