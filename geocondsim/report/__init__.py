"""Figures and the self-contained HTML page.

A figure is described once, as a `sketch.Sketch`. `svg` writes it for a page, without Matplotlib, which is slow to
import and to draw with. `plotting` makes a Matplotlib figure of it, for callers who go on drawing.

- `maps`, `charts` and `lines` make sketches. `colour_bars`, `contours` and `legends` make parts of them.
- `ticks`, `lettering` and `colours` hold the arithmetic that both renderers share, and `figures` the common style.
- `svg_marks` writes each kind of mark, and `png` the images among them. `arrows` draws on a map in Matplotlib.
- `page` builds the HTML from sections. `terms` and `commands` hold parts of its text, and `language` translates it.
"""
