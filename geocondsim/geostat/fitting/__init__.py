"""From stations to a model.

`selection` makes the choices. It takes its candidates from `options`, fits and scores them with `candidates`, and
judges them by the rules of `evidence`. `calibration` then fits the intervals, and `close_pairs` the samples' texture.
`echoes` guards the fit against stations that were measured twice. Below those lie `reml`, with its `ascent`,
`parameters`, `likelihood` and `geometry`, and `experimental` for least squares.
"""
