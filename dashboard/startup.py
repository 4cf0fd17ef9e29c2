"""What a server does once, before its first visitor."""

import gc
from functools import cache
from importlib import import_module

from .shell import process


@cache
def start() -> None:
    """Start the kernels' compilers, and import the whole page while they run."""
    process.share_one_heap()
    # What imports make stays, and the collector would go through it again and again.
    gc.disable()
    try:
        from .compute import warm_up

        warm_up.start()
        _define_all_components()
        gc.freeze()
    finally:
        gc.enable()


def _define_all_components() -> None:
    """Import every view now.

    Panel describes a component that is defined later to one open page only, and the other pages
    then fail on it.
    """
    from .shell import page  # noqa: F401
    from .tabs import TABS

    for tab in TABS.values():
        import_module(".view", tab.package)
