"""What the two renderers share."""

import threading
from collections.abc import Callable, Iterable
from typing import Any

import holoviews as hv

from .figure import Layer

_options_lock = threading.Lock()  # HoloViews numbers its options in one global table


def overlay(
    layers: Iterable[Layer], options: Callable[[Layer], dict[str, Any]], backend: str, **plot: Any
) -> Any:
    """Return `layers` as one HoloViews overlay, each with its `options` for `backend`."""
    with _options_lock:
        elements = [
            layer.element.opts(**options(layer), backend=backend, clone=True) for layer in layers
        ]
        return hv.Overlay(elements).opts(**plot, backend=backend)
