from .adapters import accessor as _accessor
from .api import complete, complete_rdm
from .errors import *
