from .adapters import accessor as _accessor
from .api import complete, complete_rdm
from .errors import *
from .group_api import complete_group, group_rdm
