from . import accessor as _accessor, evaluation
from .api import complete, complete_rdm
from .errors import *
from .group_api import complete_group, group_rdm
from .uncertainty.estimate import estimate, estimate_group
from .compare import compare_observed
from .evaluation.validation import cross_validate
from .adapters.convert import to_rdms, to_xarray
