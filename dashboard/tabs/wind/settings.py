"""The settings of the Wind tab."""

from collections.abc import Iterable
from typing import Any

import param

from ...model.parameters import Model, SettingError, choice
from ...model.sky import SkySettings

MOST_LAYERS = 6
_BETWEEN_LAYERS, _BETWEEN_NUMBERS = "_", "~"  # these need no escape in a link


class LayerSettings(Model):
    """One layer, as it is typed."""

    speed = param.Number(
        10.0, bounds=(0, 1e6), label="Speed", doc="Per second, in the length unit of r₀ and L₀."
    )
    direction = param.Number(
        0.0,
        bounds=(-360, 360),
        label="Angle (°)",
        doc="The direction that the wind blows toward: 0° is +x, and 90° is +y.",
    )
    strength = param.Number(
        1.0,
        bounds=(1e-6, 1e6),
        label="Strength",
        doc="The layers share the variance in proportion to this.",
    )


def read_layers(text: str) -> list[LayerSettings]:
    """Return the layers that `text` lists, or raise a SettingError."""
    names = LayerSettings.names()
    layers = [layer.split(_BETWEEN_NUMBERS) for layer in text.split(_BETWEEN_LAYERS)]
    if len(layers) > MOST_LAYERS or any(len(words) != len(names) for words in layers):
        raise SettingError(
            f"The layers are {text[:40]!r}; give up to {MOST_LAYERS}, each with its speed, "
            f"direction and strength, as in {WindSettings.layers}."
        )
    return [
        LayerSettings(**{n: LayerSettings.parse(n, w) for n, w in zip(names, words, strict=True)})
        for words in layers
    ]


def write_layers(layers: Iterable[LayerSettings]) -> str:
    """Return the text that `read_layers` takes."""
    return _BETWEEN_LAYERS.join(
        _BETWEEN_NUMBERS.join(f"{getattr(layer, name):.12g}" for name in layer.names())
        for layer in layers
    )


class WindSettings(SkySettings):
    """What only this tab uses, and the profile that it shares."""

    layers = param.String(
        "10~30~0.7_20~150~0.3", label="Layers", doc="The speed, direction and strength of each."
    )
    time = param.Number(
        0.0, bounds=(-1e9, 1e9), label="Time (s)", doc="Jump to any time, earlier or later."
    )
    pace = choice(
        "Pace",
        "How fast time runs, in the page and in a saved animation.",
        real="Real time",
        tenth="÷ 10",
        hundredth="÷ 100",
    )
    wavelength = param.Number(
        None,
        bounds=(1e-3, 1e6),
        label="Wavelength",
        doc="The images' wavelength, as a multiple of the wavelength of r₀. By default, it is the "
        "shortest at which the speckles show well.",
    )
    stencil_cell = param.Integer(
        5,
        bounds=(0, 15),
        label="Cell",
        doc="The stencils repeat every 4 × 4 cells. This picks one of those 16, row by row.",
    )
    rate = param.Number(
        1000.0, bounds=(1e-9, 1e9), label="Rate (Hz)", doc="The frame rate of a saved cube."
    )
    oversampling = param.Integer(
        2,
        bounds=(2, 4096),
        softbounds=(2, 256),
        label="Oversampling",
        doc="How many times finer than the pupil's grid the layers are drawn: 2, 4, 8 and so on. "
        "High frame rates need more.",
    )
    cube_frames = param.Integer(
        200, bounds=(1, 10**9), label="Frames", doc="How many frames a saved cube has."
    )

    @classmethod
    def parse(cls, name: str, text: str, on_page: bool = True) -> Any:
        """Read the layers too, and take only a power of 2 as the oversampling."""
        if name == "layers":
            return write_layers(read_layers(text))
        value = super().parse(name, text, on_page)
        if name == "oversampling" and value.bit_count() != 1:
            raise SettingError(
                f"Oversampling is {value}; it must be a power of 2, such as "
                f"{1 << value.bit_length()}."
            )
        return value


PACES = {"real": 1.0, "tenth": 0.1, "hundredth": 0.01}
