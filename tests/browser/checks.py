import numpy as np


def shows(explorer, structure):
    """Wait until the rank map holds exactly this ordering, and the strip its m̄."""
    expected = structure.grid.to_image(structure.rank + 1)
    explorer.until(lambda: np.array_equal(explorer.image("ranks"), expected, equal_nan=True))
    explorer.until(lambda: f"m̄ {structure.mean_nonzeros:.2f}" in explorer.text("strip"))


def is_in_view(part, window_height):
    """Say whether all of a part of the page can be seen without scrolling."""
    box = part.bounding_box()
    return box is not None and 0 < box["y"] < window_height - box["height"]
