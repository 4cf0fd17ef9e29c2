"""Every public call names the argument that is wrong."""

import contextlib
import dataclasses
import inspect
import re

import numpy as np
import pytest

import asap_engine as asap

GRID = asap.pupil("square", 5)
TURBULENCE = asap.Kolmogorov()
STRUCTURE = asap.automatic_structure(GRID, 3)
FACTOR = asap.learn(STRUCTURE, TURBULENCE)
SENSOR = asap.ShackHartmann(GRID)
CUBE = np.random.default_rng(0).standard_normal((20, 5, 5))
FRAMES = asap.Empirical(CUBE)
OUTER_SCALE = asap.VonKarman(1, 100)
LAYER = asap.Layer(1, speed=10, direction=0)
AIR = asap.Atmosphere(GRID, OUTER_SCALE, [LAYER])

GOOD = {  # by the parameter's name, or by the call's and the parameter's
    "grid": GRID,
    "structure": STRUCTURE,
    "covariance": TURBULENCE,
    "factor": FACTOR,
    "sensor": SENSOR,
    "mask": GRID.mask,
    "coordinates": np.argwhere(GRID.mask),
    "frames": "frames.npz",
    "matrix": "matrix.npz",
    "slopes": np.ones(SENSOR.noise.size),
    "name": "disc",
    "formula": "1/d",
    "predicate": np.less,
    "function": lambda dy, dx: np.exp(-np.hypot(dy, dx)),
    "row": {"result": None},
    "work": lambda: {"result": 1},
    "points": [asap.SweepPoint({"result": None}, lambda: {"result": 1})],
    "listener": lambda stage, fraction: None,
    "build": lambda m: STRUCTURE,
    "sweep.values": {"m": [3]},
    "Factor.values": FACTOR.R.data,
    "indptr": STRUCTURE.indptr,
    "indices": STRUCTURE.indices,
    "part.start": 0,
    "save_factor.file": "factor.npz",
    "load_factor.file": "factor.npz",
    "save_screens.file": "screens.npy",
    "read_mask.file": "mask.npy",
    "image_info.file": "mask.npy",
    "save_wavefronts.file": "wavefronts.npy",
    "wavefronts": np.ones((2, GRID.n)),
    "read_order.file": "order.npy",
    "read_points.file": "points.npy",
    "read_slopes.file": "slopes.npy",
    "cheapest_factor.rmse": 5,
    "LinearSensor.matrix": "matrix.npz",
    "LinearSensor.noise": 1,
    "valid": SENSOR.subapertures,
    "fit_turbulence.frames": asap.exact_frames(GRID, asap.VonKarman(1, 5), 200),
    "turbulence": OUTER_SCALE,
    "layers": [LAYER],
    "atmosphere": AIR,
    "save_atmosphere.file": "wind.npy",
    "shape": (4, 4),
    "source": "keck",
    "angle": 30,
    "modal_variances.modes": asap.zernike_modes(GRID, 2),
    "y": np.ones(GRID.n),
    **dict.fromkeys(["fraction", "speed", "direction", "step", "t", "rate"], 1),
    **dict.fromkeys(["top", "left", "stencil.row", "column"], 0),
    **dict.fromkeys(["learned_from", "unseen"], FRAMES),
    **dict.fromkeys(["order", "permutation"], STRUCTURE.permutation),
    **dict.fromkeys(["x", "u", "wavefront", "values", "r", "__call__.distance"], np.ones(GRID.n)),
    **dict.fromkeys(["top", "left", "side", "bins"], 2),
    **dict.fromkeys(["k", "m", "size", "count", "node", "stop", "radius", "scale", "r0", "L0"], 3),
}
WRONG = {
    "None": None,
    "a string": "wrong",
    "an array": np.arange(42.0).reshape(2, 3, 7, 1) + 0.5,
    "an engine object": asap.Divergence(1.0, True),
}
ALLOWED = {  # where one of those is right
    "r": "an array",
    "t": "an array",
    "__call__.distance": "an array",
    "out": "a string",
    "unit": "a string",
    "to": "a string",
    "phase_at.x": "an array",
    "phase_at.y": "an array",
    "seed": "None",
    "pupil.step": "None",
}
FLAGS = (bool, "bool")  # None is false

OWNERS = [
    asap.FormulaPotential("1/d"),
    GRID,
    asap.Points(GOOD["coordinates"]),
    STRUCTURE,
    asap.conditional_structure(GRID, STRUCTURE.permutation, 3, TURBULENCE),
    TURBULENCE,
    asap.VonKarman(1, 10),
    asap.DenseCovariance(np.eye(GRID.n)),
    asap.Stationary(GOOD["function"]),
    *GOOD["points"],
    FRAMES,
    FACTOR,
    SENSOR,
    asap.LinearSensor(GRID, SENSOR.matrix, 1),
    asap.Reconstructor(SENSOR, FACTOR, preconditioner=FACTOR),
    asap.EndlessScreen(OUTER_SCALE, 1),
    asap.Estimator(SENSOR, OUTER_SCALE),
    asap.Star(),
    LAYER,
    AIR,
    asap.PowerPotential(),
    asap.ExponentialPotential(2),
    asap.GaussianPotential(2),
]


def is_made_by_the_engine(thing):
    """Say whether this is a class of errors or of results, or one that is only a base."""
    if not inspect.isclass(thing):
        return False
    is_result = dataclasses.is_dataclass(thing) and not hasattr(thing, "__post_init__")
    is_result |= thing in (asap.ConditionalStructure, asap.FileGrid, asap.Profile)
    return is_result or issubclass(thing, Exception) or inspect.isabstract(thing)


def public_calls():
    for name in asap.__all__:
        if not is_made_by_the_engine(thing := getattr(asap, name)):
            yield name, thing
    for owner in OWNERS:
        for name, _ in inspect.getmembers(type(owner), inspect.isroutine):
            is_public = name == "__call__" or not name.startswith("_")
            if is_public and inspect.ismethod(method := getattr(owner, name)):
                yield f"{type(owner).__name__}.{name}", method


CALLS = dict(public_calls())


def run(call, arguments):
    if isinstance(result := call(**arguments), contextlib.AbstractContextManager):
        with result:
            pass


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    asap.save_factor(FACTOR, "factor.npz")
    np.save("points", GOOD["coordinates"])
    np.savez("frames", only=CUBE)
    np.savez("matrix", only=np.eye(GRID.n))
    for name in ("mask", "order", "slopes"):
        np.save(name, GOOD[name])


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize("name", CALLS)
def test_a_wrong_argument_is_named(name):
    call, short = CALLS[name], name.rpartition(".")[-1]
    parameters = inspect.signature(call).parameters
    good = {
        key: GOOD.get(
            f"{short}.{key}",
            GOOD[key] if each.default is each.empty and key in GOOD else each.default,
        )
        for key, each in parameters.items()
    }
    run(call, good)
    faults = []
    for key, parameter in parameters.items():
        if parameter.annotation is object:
            continue
        for kind, wrong in WRONG.items():
            takes_none = parameter.default is None or parameter.annotation in FLAGS
            if kind == ALLOWED.get(f"{short}.{key}", ALLOWED.get(key)):
                continue
            if kind == "None" and takes_none:
                continue
            is_path = kind == "a string" and "PathLike" in str(parameter.annotation)
            try:
                run(call, good | {key: wrong})
                faults.append(f"{key} accepts {kind}")
            except asap.AsapError as error:
                if not re.search(rf"\b{wrong if is_path else key}\b", str(error), re.IGNORECASE):
                    faults.append(f"{key} is not named for {kind}: {error}")
            except Exception as error:
                faults.append(f"{key} gives {error!r} for {kind}")
    assert not faults, "\n".join(faults)


def test_every_public_class_has_its_methods_tried():
    classes = [each for each in CALLS.values() if inspect.isclass(each)]
    assert set(classes) <= set(map(type, OWNERS))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: asap.automatic_structure(GRID.mask, 5), r"shape \(5, 5\).*Grid\(mask\)"),
        (lambda: asap.learn(TURBULENCE, STRUCTURE), "structure is a Kolmogorov"),
        (lambda: asap.learn(STRUCTURE, asap.Kolmogorov), "the class Kolmogorov"),
        (lambda: asap.pupil("vlt", 1), "larger size"),
        (lambda: asap.pupil("vlt", 2, obscuration=np.ones(2)), "obscuration"),
    ],
)
def test_common_slips_are_explained(call, message):
    with pytest.raises(asap.InputError, match=message):
        call()
