"""Messages about the files beside the data: models, features and chances.

The same readers open these and the data, but the flags for reading describe the data alone. A user
who followed the readers' advice would not mend such a file, and might spoil the data.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from ..errors import holding_warnings, warn
from .messages import flags_in

SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")


def _without_other_flags(message: str, name: str, flags: Collection[str]) -> tuple[str, bool]:
    """A message that names its file and no flag but these, and whether it lost a sentence."""
    sentences = SENTENCE_END.split(message)
    kept = [own for own in sentences if flags_in(own) <= set(flags)]
    text = " ".join(kept) or "It could not be read as it is."
    return text if text.startswith(name) else f"{name}: {text}", kept != sentences


@contextmanager
def advising_only(flags: Collection[str], name: str, way_out: str) -> Iterator[None]:
    """While the file ``name`` is read, ``way_out`` replaces the advice of any other flag."""
    try:
        with holding_warnings() as held:
            yield
    except ValueError as error:
        text, _ = _without_other_flags(str(error), name, flags)
        raise ValueError(f"{text} {way_out}") from error
    for message, category in held:
        text, lost_advice = _without_other_flags(message, name, flags)
        warn(f"{text} {way_out}" if lost_advice else text, category)
