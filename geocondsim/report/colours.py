"""Colour tables that colour-blind readers can follow, and the scale that ties one to values."""

from dataclasses import dataclass, replace

import numpy as np

LEVELS = 255
"""The colours of a palette. With one more for empty cells, a pixel takes one byte."""


@dataclass(frozen=True, eq=False)
class Colours:
    """A (`LEVELS`, 3) ``palette`` of bytes. ``order`` has its row for each of some equal steps along a scale."""

    palette: np.ndarray
    order: np.ndarray

    @classmethod
    def through(cls, anchors: str) -> "Colours":
        """Interpolate between evenly spaced colours, which are written in hexadecimal."""
        channels = np.frombuffer(bytes.fromhex(anchors), np.uint8).reshape(-1, 3).T
        places = np.linspace(0, 1, channels.shape[1])
        palette = np.column_stack([np.interp(np.linspace(0, 1, LEVELS), places, channel) for channel in channels])
        return cls(palette.round().astype(np.uint8), np.arange(LEVELS, dtype=np.uint8))

    def rows(self, shares: np.ndarray) -> np.ndarray:
        """The palette's row at each share of the scale. A share beyond 0 or 1 has the colour of that end."""
        steps = np.clip(np.multiply(shares, len(self.order)), 0, len(self.order) - 1)
        return self.order.take(steps.astype(np.intp))

    def __call__(self, shares: np.ndarray) -> np.ndarray:
        """Red, green and blue, from 0 to 1, at each share of the scale."""
        return self.palette[self.rows(shares)] / 255

    def picked(self, shares: np.ndarray) -> "Colours":
        """The table whose steps have the colours at these shares."""
        return replace(self, order=self.rows(shares))


@dataclass(frozen=True, eq=False)
class Scale:
    """Colours for values from ``low`` to ``high``; ``extend`` says on which sides there are more.

    ``extremes`` are the least and the greatest value. The bar states those that are beyond its ends.
    """

    colours: Colours
    low: float
    high: float
    label: str
    extend: str = "neither"
    extremes: tuple[float, float] | None = None

    def rows(self, values: np.ndarray) -> np.ndarray:
        """The palette's row for each value, or `LEVELS` where there is no value."""
        shares = (np.asarray(values, float) - self.low) / (self.high - self.low)
        empty = ~np.isfinite(shares)
        shares[empty] = 0.0
        rows = self.colours.rows(shares)
        rows[empty] = LEVELS
        return rows


# By Nathaniel Smith, Stéfan van der Walt and Eric Firing; CC0.
VIRIDIS = Colours.through(
    "440154 470d60 48186a 482374 472d7b 453681 424086 3f4989 3b528b 375a8d 33638d "
    "2f6a8e 2c728e 297a8e 26818e 23898e 21908c 1f988b 1f9f88 21a685 28ae80 31b57b "
    "3ebc74 4cc26c 5dc963 6ece58 82d34c 96d83f abdc32 c0df24 d5e21a eae51a fde725"
)

# ColorBrewer's YlOrBr, Purples and RdBu, by Cynthia Brewer (colorbrewer2.org); Apache License 2.0.
YELLOW_TO_BROWN = Colours.through("ffffe5 fff7bc fee391 fec44f fe9929 ec7014 cc4c02 993404 662506")
PURPLES = Colours.through("fcfbfd efedf5 dadaeb bcbddc 9e9ac8 807dba 6a51a3 54278f 3f007d")
RED_TO_BLUE = Colours.through("67001f b2182b d6604d f4a582 fddbc7 f7f7f7 d1e5f0 92c5de 4393c3 2166ac 053061")


def hexadecimal(colour: np.ndarray) -> str:
    """A row of a palette as ``#rrggbb``."""
    return "#" + colour.tobytes().hex()
