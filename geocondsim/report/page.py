"""A self-contained HTML page, built from sections of plain values. All text is escaped."""

import base64
import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import TYPE_CHECKING, Any, Literal

from geocondsim import __version__
from geocondsim.feedback import Note
from geocondsim.report import language
from geocondsim.report.figures import JAPANESE_FONTS
from geocondsim.report.sketch import Sketch
from geocondsim.report.svg import svg_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&#34;", "'": "&#39;"})
_PAGE = """\
<!DOCTYPE html>
<html lang="{language}">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<header><h1>{title}</h1>{subtitles}</header>
<main>
{sections}
</main>
<footer>{footer}</footer>
</body>
</html>"""


@dataclass(frozen=True)
class Verdict:
    """How far to trust the result, in a headline and a few reasons."""

    level: Literal["good", "caution", "poor"]
    headline: str
    reasons: Sequence[str] = ()


@dataclass(frozen=True)
class Table:
    """Rows under a header. Floats are shown to four significant digits.

    One that is not ``wide`` stands beside a picture.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    wide: bool = True


@dataclass(frozen=True)
class Code:
    """An equation or a command, shown as typed."""

    text: str


@dataclass(frozen=True)
class Picture:
    """A drawn figure; see `picture`. Pictures that are not ``wide`` stand two abreast."""

    source: str
    caption: str
    wide: bool


@dataclass(frozen=True)
class Folded:
    """Blocks that are shown only once their title is clicked, so that a page with much detail stays short."""

    title: str
    blocks: Sequence["Block"]


Block = str | Verdict | Table | Code | Picture | Note | Folded


@dataclass(frozen=True)
class Section:
    """A titled part of the page. A plain string is a paragraph. ``key`` is its anchor, in ASCII letters."""

    key: str
    title: str
    blocks: Sequence[Block]


@contextmanager
def drawing() -> Iterator[None]:
    """The style to draw and save figures in: users' text is never read as mathematics, and stays text in SVG."""
    import matplotlib

    style: Any = {
        "font.family": ["sans-serif", *_japanese_font()],
        "font.size": 9,
        "axes.titlesize": 10,
        "axes.formatter.useoffset": False,
        "legend.frameon": False,
        "text.parse_math": False,
        "text.usetex": False,
        "savefig.bbox": None,
        "svg.image_inline": True,
        "svg.fonttype": "none",
        "svg.hashsalt": "geocondsim",
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():
        # The browser draws the text, with fonts that Matplotlib need not have.
        warnings.filterwarnings("ignore", message="(Glyph|Matplotlib currently does not support)")
        yield


@cache
def _japanese_font() -> list[str]:
    """One that is installed, if any, for the characters that Matplotlib's own font lacks."""
    from matplotlib.font_manager import fontManager

    installed = {font.name for font in fontManager.ttflist}
    return [name for name in JAPANESE_FONTS if name in installed][:1]


def picture(figure: "Sketch | Figure", caption: str, *, wide: bool = False) -> Picture:
    """Embed a sketch, or a figure that was made inside `drawing`.

    In a figure, mark the artists that have thousands of points ``rasterized``.
    """
    svg = svg_of(figure).encode() if isinstance(figure, Sketch) else _saved(figure)
    return Picture("data:image/svg+xml;base64," + base64.b64encode(svg).decode(), caption, wide)


def _saved(figure: "Figure") -> bytes:
    buffer = io.BytesIO()
    if language.is_japanese():
        _translate(figure)
    with drawing():
        figure.savefig(buffer, format="svg", dpi=120, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    return buffer.getvalue()


def _translate(figure: "Figure") -> None:
    from matplotlib.text import Text

    for text in figure.findobj(Text):
        text.set_text(language.shown(text.get_text()))


def notes_section(notes: Iterable[Note]) -> Section:
    """Every warning, then every notice."""
    ordered = sorted(dict.fromkeys(notes), key=lambda note: note.level != "warning")
    none = [] if any(note.level == "warning" for note in ordered) else ["There were no warnings."]
    return Section("warnings", "Warnings and notices", [*none, *ordered])


def render(title: str, subtitle: str, sections: Sequence[Section]) -> str:
    """The whole page."""
    subtitles = [_tagged("p", subtitle)]
    if language.is_japanese():
        subtitles.append(f"<p>{language.MACHINE_TRANSLATED}</p>")
    return _PAGE.format(
        language="ja" if language.is_japanese() else "en",
        title=_shown(title),
        style=resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8"),
        subtitles="".join(subtitles),
        sections="\n".join(map(_section, sections)),
        footer=_shown(f"Made with geocondsim {__version__}."),
    )


def with_section(page: str, section: Section, *, first: bool = False) -> str:
    """The page with a section added at its end (or ``first``), or put in place of the one with the same key."""
    html = _section(section)
    earlier = re.search(f'<section id="{section.key}">.*?</section>', page, flags=re.DOTALL)
    if earlier:
        return page[: earlier.start()] + html + page[earlier.end() :]
    if first:
        return page.replace("<main>", "<main>\n" + html, 1)
    return page.replace("</main>", html + "\n</main>", 1)


def _section(section: Section) -> str:
    heading = _tagged("h2", section.title)
    return f'<section id="{_escaped(section.key)}">\n{heading}\n{_blocks(section.blocks)}</section>'


def _blocks(blocks: Sequence[Block]) -> str:
    return "".join(f"{_block(block)}\n" for block in blocks)


def _block(block: Block) -> str:
    match block:
        case Verdict():
            headline = f"<p>{_tagged('strong', block.headline)}</p>"
            reasons = "".join(_tagged("li", reason) for reason in block.reasons)
            listed = f"<ul>{reasons}</ul>" if reasons else ""
            return f'<div class="verdict {_escaped(block.level)}">{headline}\n{listed}</div>'
        case Table():
            return _table(block)
        case Code():
            return f"<pre>{_escaped(block.text)}</pre>"
        case Picture():
            opening = '<figure class="wide">' if block.wide else "<figure>"
            image = f'<img src="{_escaped(block.source)}" alt="{_shown(block.caption)}">'
            return f"{opening}{image}{_tagged('figcaption', block.caption)}</figure>"
        case Note():
            level = f"<strong>{_shown(block.level.capitalize())}:</strong>"
            return f'<p class="{_escaped(block.level)}">{level} {_shown(block.message)}</p>'
        case Folded():
            summary = _tagged("summary", block.title)
            return f'<details>{summary}<div class="folded">\n{_blocks(block.blocks)}</div></details>'
    return _tagged("p", block)


def _table(table: Table) -> str:
    caption = _tagged("caption", table.caption) if table.caption else ""
    names = "".join(_tagged("th", name) for name in table.header)
    header = f"<thead><tr>{names}</tr></thead>" if names else ""
    rows = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in table.rows)
    classes = "table" if table.wide else "table half"
    return f'<div class="{classes}"><table>{caption}{header}<tbody>{rows}</tbody>\n</table></div>'


def _cell(value: object) -> str:
    if isinstance(value, str):
        return _tagged("td", value)
    if isinstance(value, float):
        value = f"{value:.0f}" if 1e4 <= abs(value) < 1e10 else f"{value:.4g}"
    return f"<td>{_escaped(str(value))}</td>"


def _tagged(tag: str, text: object) -> str:
    return f"<{tag}>{_shown(str(text))}</{tag}>"


def _shown(text: str) -> str:
    """In the reader's language, and safe to put in the page."""
    return _escaped(language.shown(text))


def _escaped(text: str) -> str:
    return text.translate(_ENTITIES)
