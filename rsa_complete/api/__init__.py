"""The top-level functions, one file a question. Only here do containers meet methods."""

from .completion import complete, complete_rdm

__all__ = ["complete", "complete_rdm"]
