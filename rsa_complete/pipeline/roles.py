"""Which axis of a stack holds the subjects, and which holds sessions or time."""

from __future__ import annotations

from ..core.arrays import Indices
from ..core.stack import SUBJECT_NAMES, Labels, Stack
from .grouping import find_subjects

NO_SAMPLES = ("time", "voxel", "roi", "layer")  # dims whose RDMs are no sample of subjects
SESSION_NAMES = ("session", "sessions", "ses", "sess", "run", "runs")


def subject_codes(stack: Stack) -> Indices | None:
    """Each RDM's subject, in a shape that broadcasts to the stack's, if the labels say."""
    every_axis = range(len(stack.labels.axes))
    return find_subjects(stack, every_axis)


def subject_axis(labels: Labels) -> int | None:
    """The axis across which a user would test, if there is one."""
    names = []
    for axis in labels.axes:
        names.append([str(name).lower() for name in (axis.name, *axis.labels)])
    for number, own in enumerate(names):
        if any(name in SUBJECT_NAMES for name in own):
            return number
    for number, own in enumerate(names):
        if not any(name.startswith(NO_SAMPLES) for name in own):
            return number
    return None
