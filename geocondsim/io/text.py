"""Bytes to text, in the encodings that Windows, Excel and survey instruments write."""

import codecs
import re
from pathlib import Path

from geocondsim.errors import InputError
from geocondsim.feedback import notice

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_TITLES = {"cp932": "Shift_JIS (cp932)", "cp1252": "Western Windows (cp1252)", "euc_jp": "EUC-JP"}
_STRAY = re.compile("[\udc80-\udcff]")
_JAPANESE = "\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e"
# These two are slow to compile, and only a file that is not UTF-8 needs them.
_UNLIKE_WESTERN = (
    r"[‚ƒ„†‡ˆ‹˜›¤¦¨¬¯¸]|[^\x00-\x7f]{3}|(?<![A-Za-z])[’”•–—][A-Za-z\x80-\uffff]|[Œœ‰Žž][^a-zA-Z\s),;\]]|[ÂÃ][\x80-¿]"
    r"|[‘’“”•–—ŠŽ][ŠŒŽ™šœžŸ]"
)
_UNLIKE_JAPANESE = (
    rf"[^\x00-\x7f{_JAPANESE}\uff61-\uff9f\u2010-\u26ff\u3200-\u33ff°±×Α-ω]|(?<=[a-z])[\u4e00-\u9fff](?![{_JAPANESE}])"
    r"|(?<![\uff61-\uff9f])[\uff61-\uff9f](?![\uff61-\uff9f])|[\uff61-\uff64]|[\uff66-\uff9f][\u4e00-\u9fff][\uff66-\uff9f]"
)


def read_bytes(path: Path, limit: int = -1) -> bytes:
    """The file's content, or its first ``limit`` bytes."""
    try:
        with open(path, "rb") as stream:
            return stream.read(limit)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        cause = "it is a folder" if path.is_dir() else getattr(error, "strerror", error)
        raise InputError(f"{path} cannot be opened ({cause}). Give a file that you can read.") from None


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """The text of a file, with every line ending in a line feed.

    A byte-order mark settles the encoding. Without one, ``encoding`` does; without that, it is UTF-8 if the bytes allow
    it, or else the likeliest legacy encoding, with a notice.
    """
    stated = encoding and codec_name(encoding)
    codec = next((codec for mark, codec in _MARKS if data.startswith(mark)), stated) or wide_encoding(data)
    if not codec:
        codec = likeliest_encoding(data)
        announce_encoding(name, codec)
    try:
        # A UTF-8 file that was edited in a Western code page has a few bytes of that.
        text = data.decode(codec, "surrogateescape" if codec == "utf-8" and not stated else "strict")
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(
            f"{name}, row {line}: the text is not valid {codec}. Give --encoding, or save it as UTF-8."
        ) from None
    if not text.isascii() and (stray := _STRAY.search(text)):
        line = text.count("\n", 0, stray.start()) + 1
        notice(
            f"{name}, row {line}: some text is not UTF-8, and was read as cp1252. If it looks wrong, give --encoding."
        )
        text = _STRAY.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text:
        text = re.sub(r'(?<!\x00)\x00+(?=[,;\t\r\n "])', "", text)  # Fixed-width exports pad their cells so.
    if "\x00" in text:
        raise InputError(f"{name} is not a text file. Save it as CSV, Excel or GeoPackage.")
    return re.sub("\r+\n|\r", "\n", text.replace("\r\r\n", "\n").replace("\r\n", "\n")) if "\r" in text else text


def codec_name(encoding: str) -> str:
    """Python's name for an encoding that the user named."""
    try:
        name = codecs.lookup({"windows-31j": "cp932"}.get(encoding.lower(), encoding)).name
        "a".encode(name)
    except (LookupError, ValueError):
        raise InputError(f'--encoding "{encoding}" is unknown. Try utf-8, utf-16, cp932 or cp1252.') from None
    # What Windows saves as Shift_JIS has extra characters, such as circled digits.
    return "cp932" if name == "shift_jis" else name


def likeliest_encoding(data: bytes) -> str:
    """Of UTF-8 and the Japanese and Western code pages, the one that gives the fewest unlikely characters."""
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        start = data.rfind(b"\n", 0, max(error.start - 20_000, 0)) + 1
        sample = data[start : error.start + 100_000]
    else:
        return "utf-8"

    def oddity(codec: str) -> float:
        text = codecs.getincrementaldecoder(codec)("replace").decode(sample)
        count = 3.0 * text.count("\ufffd")
        if codec == "cp1252":
            count += len(re.findall(_UNLIKE_WESTERN, text))
        elif codec != "utf-8":
            # Accented Latin letters fall on the rare, second-level kanji.
            rare = [c for c in re.findall("[\u4e00-\u9fff]", text) if c.encode("cp932", "replace") >= b"\x98\x9f"]
            half_width = re.findall("[\uff66-\uff9f]", text)
            count += len(re.findall(_UNLIKE_JAPANESE, text)) + len(rare) + 0.1 * len(half_width)
        return count

    return min(("cp1252", "cp932", "euc_jp", "utf-8"), key=oddity)


def announce_encoding(name: str, codec: str) -> None:
    """Say that a legacy encoding was inferred."""
    if codec in _TITLES:
        notice(f"{name} was read as {_TITLES[codec]} text. If names look wrong, give --encoding.")


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero byte of every digit."""
    even, odd = data[0:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > max(min(len(data), 4000) / 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
