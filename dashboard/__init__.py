"""ASAP Explorer's front ends: the page, the ``asap`` command, and the page in a notebook.

`explorer` is the public interface. Modules, and all else in them, may change.
"""

from .cli.notebook import explorer

__all__ = ["explorer"]
