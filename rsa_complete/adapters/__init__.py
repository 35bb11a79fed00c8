"""Between the objects that users hold and our stacks. Adapters know nothing of methods.

`containers` turns each kind of object into a stack, and back. `labels` decides which labels mean
the same, and so matches the conditions and the subjects of two RDMs.
"""

from .containers.dispatch import is_labelled, is_list_of_containers, unpack, unpack_one

__all__ = ["is_labelled", "is_list_of_containers", "unpack", "unpack_one"]
