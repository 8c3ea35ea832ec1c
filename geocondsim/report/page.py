"""A self-contained HTML page, built from sections of plain values. All text is escaped."""

import base64
import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

from geocondsim import __version__
from geocondsim.feedback import Note
from geocondsim.report import language
from geocondsim.report.figures import JAPANESE_FONTS
from geocondsim.report.sketch import Sketch
from geocondsim.report.svg import svg_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    return str(_macros().page(title, subtitle, sections, __version__, "ja" if language.is_japanese() else "en"))


def with_section(page: str, section: Section, *, first: bool = False) -> str:
    """The page with a section added at its end (or ``first``), or put in place of the one with the same key."""
    html = str(_macros().part(section))
    earlier = re.search(f'<section id="{section.key}">.*?</section>', page, flags=re.DOTALL)
    if earlier:
        return page[: earlier.start()] + html + page[earlier.end() :]
    if first:
        return page.replace("<main>", "<main>\n" + html, 1)
    return page.replace("</main>", html + "\n</main>", 1)


@cache
def _macros() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["cell"] = _cell
    environment.filters["shown"] = language.shown
    environment.globals["machine_translated"] = language.MACHINE_TRANSLATED
    return environment.get_template("page.html.jinja").module


def _cell(value: object) -> object:
    if not isinstance(value, float):
        return language.shown(value) if isinstance(value, str) else value
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e10 else f"{value:.4g}"
