"""Images with a palette, as PNG files."""

import struct
import zlib

import numpy as np

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_BITS = 8
_WITH_PALETTE = 3
_MINUS_ROW_ABOVE = 2
"""The filter that stores each row as its difference from the row above, which is small on a map."""


def palette_png(pixels: np.ndarray, palette: np.ndarray) -> bytes:
    """``pixels`` are (height, width) rows of the (n, 3) ``palette``, all bytes. A pixel of n is transparent."""
    height, width = pixels.shape
    lines = np.empty((height, 1 + width), np.uint8)
    lines[:, 0] = _MINUS_ROW_ABOVE
    lines[:, 1:] = pixels
    lines[1:, 1:] -= pixels[:-1]
    # Looking only for runs is several times as fast as a full search, and packs such differences as well.
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    chunks = {
        b"IHDR": struct.pack(">IIBB3x", width, height, _BITS, _WITH_PALETTE),
        b"PLTE": palette.tobytes() + bytes(3),
        b"tRNS": b"\xff" * len(palette) + b"\x00",
        b"IDAT": packer.compress(lines.tobytes()) + packer.flush(),
        b"IEND": b"",
    }
    return _SIGNATURE + b"".join(_chunk(kind, content) for kind, content in chunks.items())


def _chunk(kind: bytes, content: bytes) -> bytes:
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))
