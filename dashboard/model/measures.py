"""The measures by which a factor can be judged. Smaller is better in each."""

from typing import NamedTuple


class MeasureKind(NamedTuple):
    """The words for a measure. `compute.measures` has its function, under the same name."""

    label: str
    """In the control."""
    quantity: str
    """On an axis, and beside a number."""
    unit: str
    column: str
    """In a CSV file."""
    why: str = ""
    """Why it may rank two factors otherwise than the whitening error does."""


_FINE_SCALES = (
    "The whitening error counts all nodes alike, so it hardly sees the large scales, where the "
    "small errors of many nodes can add up."
)
WHITENING = "whitening"
MEASURES = {
    WHITENING: MeasureKind("Whitening error", "RMSE", "", "rmse"),
    "divergence": MeasureKind(
        "Kullback-Leibler",
        "KL",
        "nats",
        "kl",
        "The whitening error weighs a few large errors more heavily than the divergence does.",
    ),
    "mode": MeasureKind("Worst mode", "Worst mode", "%", "worst_mode_percent", _FINE_SCALES),
    "structure": MeasureKind(
        "Structure function", "Worst of D(r)", "%", "worst_structure_percent", _FINE_SCALES
    ),
}
