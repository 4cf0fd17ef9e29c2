"""The sample covariance of measured frames. Its n × n matrix is never formed."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..formats.images import ONE_UNLESS_GIVEN, chosen_step, warn_of_other_step
from ..formats.notes import chosen_unit
from ..formats.source import File
from ..geometry.grid import Grid
from ..geometry.nodes import Nodes, check_nodes
from ..support import checks, lanes
from ..support.arrays import Floats, Indices, Mask, frozen
from ..support.errors import CovarianceError, InputError
from ..support.forks import cached_property
from ..support.lanes import LANES
from .base import Covariance, NodeCovariance
from .blocks import Blocks
from .frames import Frames
from .samples import summed_blocks

_DEAD = 1e-14  # of the largest variance; a smaller one is rounding error
_DUPLICATED = 1 - 1e-11  # the squared correlation of two nodes that differ by rounding alone
_OFFER = "or set a shrinkage, such as 0.001."


class Empirical(Covariance):
    """The covariance of measured frames.

    Cells that are NaN or masked in most frames are outside the pupil; in a cube that has none, so
    are those that are 0 throughout. Frames with NaN inside the pupil are dropped. Frames are read
    when needed, not copied, so do not change them.

    Parameters
    ----------
    frames : array_like, Quantity, path or binary file
        Shape ``(count, n)``, in node order, or ``(count, ny, nx)``. A file may be in any format of
        `read_mask`.
    shrinkage : float, default 0
        From 0 to 1: the fraction of white noise, of the same mean variance, to blend in.
    subtract_mean : bool, default True
        Take the mean frame from each.
    array : str or int, optional
        The variable, dataset or extension to read, where a file has several.
    axis : {0, -1}, optional
        The axis that counts the frames: the first, or the last as in MATLAB. By default the cube's
        pupil tells.
    unit : str, optional
        The unit of the values, such as "nm". The default is the file's or the quantity's, or "rad".

    Attributes
    ----------
    unit : str
        The unit of the frames, and so of the factors and screens that are made from them.
    info : ImageInfo or None
        What the file says of the frames, if they are from one.

    Examples
    --------
    >>> cube = np.random.default_rng(0).standard_normal((50, 3, 3))
    >>> cube[:, 0, 0] = cube[7, 1, 1] = np.nan
    >>> data = Empirical(cube)
    >>> data.pupil().n, data.count, data.dropped
    (8, 49, 1)
    """

    def __init__(
        self,
        frames: ArrayLike | File | Frames,
        *,
        shrinkage: float = 0.0,
        subtract_mean: bool = True,
        array: str | int | None = None,
        axis: int | None = None,
        unit: str | None = None,
    ) -> None:
        self.shrinkage = checks.real_number(
            "shrinkage", shrinkage, "from 0 to 1", lambda x: 0 <= x <= 1
        )
        self.subtract_mean = checks.flag("subtract_mean", subtract_mean)
        self._frames = frames if isinstance(frames, Frames) else Frames(frames, array, axis)
        self.unit = chosen_unit(self._frames.name, self._frames.notes, unit)
        self.info = self._frames.info
        self._last: SampleCovariance | None = None

    def __len__(self) -> int:
        return self._frames.shape[0]

    @property
    def shape(self) -> tuple[int, ...]:
        """``(count, n)`` or ``(count, ny, nx)``, dropped frames included."""
        return self._frames.shape

    def pupil(self, step: float | str = ONE_UNLESS_GIVEN) -> Grid:
        """Return the pupil of a cube of images.

        Parameters
        ----------
        step : float, Quantity or "file", default 1
            The side of a cell. "file" takes the file's pixel scale; if the file has one and `step`
            is not given, there is a warning.

        Returns
        -------
        Grid
            The cells that have a value.
        """
        if len(self.shape) != 3:
            raise InputError(
                "Frames of shape (count, n) do not show their pupil; give it yourself."
            )
        step = chosen_step(self._frames.name, self._frames.notes, step)
        grid = Grid(self._mask.reshape(self.shape[1:]), step)
        grid._step_of_file_ = self._frames.notes.step
        return grid

    def part(self, start: int, stop: int) -> "Empirical":
        """Return the covariance of some of the frames, as for holding others out.

        Parameters
        ----------
        start, stop : int
            The first frame, counted from 0, and the one after the last.

        Returns
        -------
        Empirical
            With the same shrinkage and unit.
        """
        start = checks.whole_number("start", start, 0, len(self) - 1)
        stop = checks.whole_number("stop", stop, start + 1, len(self))
        return Empirical(
            self._frames.between(start, stop),
            shrinkage=self.shrinkage,
            subtract_mean=self.subtract_mean,
            unit=self.unit,
        )

    def centred(self, grid: Nodes, start: int = 0, stop: int | None = None) -> Floats:
        """Return some of the frames as a factor takes them: in node order, less the mean frame.

        Parameters
        ----------
        grid : Grid or Points
            The n nodes.
        start, stop : int, optional
            The first frame and the one after the last, counted among those that are not dropped.
            By default, all.

        Returns
        -------
        ndarray, shape (stop − start, n)
            Or fewer rows, where the frames end.
        """
        check_nodes(grid)
        samples, start = self._on_grid_(grid), checks.whole_number("start", start, 0)
        stop = samples.count if stop is None else checks.whole_number("stop", stop, start)
        batches = samples.centred("Reading the frames")
        frames = islice(chain.from_iterable(batches), start, stop)
        return np.reshape(list(frames), (-1, grid.n))

    @property
    def count(self) -> int:
        """The number of frames without NaN in the pupil."""
        return self._on_cells(self._mask).count

    @property
    def dropped(self) -> int:
        """The number of frames with NaN in the pupil."""
        return self._frames.shape[0] - self.count

    @property
    def mean(self) -> Floats:
        """The mean frame, shape ``(n,)``. Take it from other frames before whitening them."""
        return self._on_cells(self._mask).mean

    @cached_property
    def _mask(self) -> Mask:
        """The cells of the pupil, flat."""
        return self._frames.cells_in_pupil()

    def _on_grid_(self, grid: Nodes) -> "SampleCovariance":
        shape, layout = self._frames.shape[1:], grid._layout_
        if shape == layout.shape:
            return self._on_cells(layout.ravel())
        if shape == (grid.n,):
            return self._on_cells(np.ones(grid.n, np.bool_))
        if len(shape) == 1 and self._mask.sum() == grid.n:
            return self._on_cells(self._mask)
        is_turned = self.shape[:-1] in ((grid.n,), layout.shape)
        remedy = "if the last axis counts the frames, give axis=-1" if is_turned else ""
        cells = f" on {layout.shape}" if layout.ndim > 1 else ""
        raise InputError(
            f"A frame has shape {shape}, and the pupil {grid.n:,} nodes{cells}; "
            f"{remedy or 'use the pupil of the frames'}."
        )

    def _compare_step_(self, grid: Nodes) -> None:
        notes = self._frames.notes
        if len(self.shape) == 3 and notes.step != grid._step_of_file_:
            warn_of_other_step(self._frames.name, notes, grid.step)

    def _on_cells(self, cells: Mask) -> "SampleCovariance":
        last = self._last
        if last is None or not np.array_equal(last.cells, cells):
            last = SampleCovariance(self._frames, cells, self.shrinkage, self.subtract_mean)
        self._last = last
        return last

    def _settings_(self) -> dict[str, Any]:
        options = {"shrinkage": self.shrinkage, "subtract_mean": self.subtract_mean}
        unit = {} if self.unit == "rad" else {"unit": self.unit}
        return {"model": "empirical", "frames": self._frames.shape[0], **options, **unit}

    def _record_(self) -> dict[str, Any]:
        """Return the settings that the frames' file was written with here, or else nothing."""
        return dict(self._frames.notes.record)

    def _digest_(self) -> str:
        return self._frames.digest()

    def __getstate__(self) -> dict[str, Any]:
        # A file may have changed by the time that the copy reads it.
        return {k: v for k, v in vars(self).items() if k != "_mask"} | {"_last": None}

    def __repr__(self) -> str:
        return f"<Empirical {self._frames.shape[0]:,} frames of shape {self._frames.shape[1:]}>"


class SampleCovariance(NodeCovariance):
    """The sample covariance of some `cells` of the frames."""

    def __init__(self, frames: Frames, cells: Mask, shrinkage: float, subtract_mean: bool) -> None:
        self._frames, self.cells, self.n = frames, cells, int(cells.sum())
        self._kept = np.zeros(frames.shape[0], np.bool_)
        missing = np.zeros(self.n, np.int64)
        first, sums, squares = None, np.zeros(self.n), np.zeros(self.n)
        for which, batch in frames.batches("Reading the frames"):
            values = batch[:, cells].astype(np.float64)
            finite = np.isfinite(values)
            missing += (~finite).sum(axis=0)
            self._kept[which] = finite.all(axis=1)
            if len(values := values[self._kept[which]]):
                # Sums about the first frame keep their digits under any static offset.
                first = values[0] * subtract_mean if first is None else first
                values -= first
                sums += values.sum(axis=0)
                squares += np.einsum("fn,fn->n", values, values)
        self.count = int(self._kept.sum())
        self._freedom = self.count - subtract_mean
        if first is None or self._freedom < 1:
            raise CovarianceError(
                f"Only {self.count} of {frames.shape[0]} frames have no NaN in the pupil"
                + (
                    f"; node {missing.argmax()} is NaN in {missing.max()}. Mask it out"
                    if missing.any()
                    else ". Give more"
                )
                + "."
            )
        shift = sums / self.count * subtract_mean
        self.mean: Floats = frozen(first + shift)
        with np.errstate(over="ignore", invalid="ignore"):
            self._variances = (squares - sums * shift) / self._freedom
        if not np.isfinite(self._variances).all():
            raise CovarianceError("The frames' values are too large to square; rescale them.")
        self.weight = (1 - shrinkage) / self._freedom
        self.ridge = shrinkage * float(self._variances.mean())
        if dropped := frames.shape[0] - self.count:
            self.caution = (
                f"Dropped {dropped:,} of {frames.shape[0]:,} frames, for NaN in the pupil."
            )

    def centred(self, stage: str) -> Iterator[Floats]:
        """Yield batches of the kept frames, less their mean, in node order."""
        for which, batch in self._frames.batches(stage):
            if self._kept[which].any():
                yield batch[self._kept[which]][:, self.cells] - self.mean

    def blocks(self, order: Indices, indptr: Indices, indices: Indices) -> Iterator[Blocks]:
        """Sum each row's block over the frames."""

        def batches() -> Iterator[Floats]:
            for batch in self.centred("Learning from the frames"):
                by_rank = lanes.zeros(self.n * -(-len(batch) // LANES)).reshape(self.n, -1)
                by_rank[:, : len(batch)] = batch.T[order]
                yield by_rank

        return summed_blocks(batches, order, indptr, indices, self.weight, self.ridge)

    def multiply(self, vectors: Floats) -> Floats:
        """Return ``C x`` for each row of `vectors`."""
        products = self.ridge * vectors
        for batch in self.centred("Measuring against the frames"):
            products += self.weight * (vectors @ batch.T) @ batch
        return products

    def failure(self, nodes: Indices) -> CovarianceError:
        """Look for the cause in the frames."""
        if self._freedom < nodes.size:
            return CovarianceError(
                f"Too few frames: node {nodes[-1]} has {nodes.size - 1} parents, which takes more "
                f"than {nodes.size} frames, and there are {self.count}. Use more frames or a "
                f"smaller m, {_OFFER}"
            )
        if self._variances[nodes].min() <= _DEAD * self._variances.max():
            dead = nodes[self._variances[nodes].argmin()]
            return CovarianceError(
                f"Node {dead} is a dead pixel: it is the same in every frame. "
                f"Leave it out of the pupil, {_OFFER}"
            )
        block = sum(batch[:, nodes].T @ batch[:, nodes] for batch in self.centred("Diagnosing"))
        likeness = np.tril(np.square(block) / np.outer(np.diag(block), np.diag(block)), -1)
        i, j = np.unravel_index(likeness.argmax(), likeness.shape)
        if likeness[i, j] > _DUPLICATED:
            return CovarianceError(
                f"Node {nodes[i]} is a duplicated pixel: it repeats node {nodes[j]} in every "
                f"frame. Leave one out of the pupil, {_OFFER}"
            )
        return CovarianceError(
            f"In these frames, node {nodes[-1]} and its parents are not independent: frames may "
            f"repeat, or be made of a few modes. Use a smaller m, {_OFFER}"
        )
