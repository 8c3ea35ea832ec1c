"""Figures and the self-contained HTML page.

A figure is described once, as a `sketch.Sketch`. `svg` writes it for a page, without Matplotlib, which is slow to
import and to draw with. `plotting` makes a Matplotlib figure of it, for callers who go on drawing.

- `maps`, `charts` and `lines` make sketches. `colour_bars`, `contours` and `legends` make parts of them.
- `lettering` and `colours` serve both renderers, and `figures` holds the common style. `ticks` numbers an SVG's axes.
- `svg_marks` writes each kind of mark, and `png` the images among them. `arrows` draws on a map in Matplotlib.
- `page` builds the HTML from sections. `terms` and `commands` hold parts of its text, and `language` translates it.
"""
