"""Names for the kinds of object that users pass. They serve the annotations alone."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

if TYPE_CHECKING:  # rsatoolbox is slow to import
    from rsatoolbox.model import Model
    from rsatoolbox.rdm import RDMs
else:
    Model = RDMs = Any

# One RDM, or a stack of them.
OneStack: TypeAlias = RDMs | xr.DataArray | xr.Dataset | pd.DataFrame | ArrayLike

# The same, or a list of those, which may be on different conditions.
RDMsLike: TypeAlias = OneStack | Iterable[OneStack]

# One model or several. The keys of a dict are their names.
OneModel: TypeAlias = Model | OneStack
ModelsLike: TypeAlias = OneModel | Iterable[OneModel] | Mapping[Hashable, OneModel]

# What `features=` takes: a table or an array with a row for each condition, category labels, the
# name of a descriptor, or a model. It also takes a list or a dict of those.
OneFeature: TypeAlias = str | OneModel | pd.Series | Mapping[Hashable, ArrayLike]
FeaturesLike: TypeAlias = OneFeature | Iterable[OneFeature] | Mapping[Hashable, OneFeature] | None
