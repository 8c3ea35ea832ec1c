"""Draws of the kriging error, which a sample field adds to the kriged mean.

There are three ways, with one law. `Cholesky` factors the error covariance (Komiya, Yamamoto and Hoshiya). `Fourier`
and `Sequential` draw an unconditional field U, at the stations too, and subtract the kriging of U. They draw one
stationary field for each term of the covariance, and multiply it by the term's weight. A `Texture` adds a
term whose weight is random. `Fourier` takes its nodes from `lattice_field` or `waves`, and its stations from
`station_links`.

Sample ``number`` under ``seed`` is always the same. Stations that came later are drawn after all else, so a sample with
one more station is the earlier sample plus λ(s) times its miss at that station: the recursive update.
"""

from geocondsim.geostat.simulation.cholesky import Cholesky
from geocondsim.geostat.simulation.fourier import Fourier
from geocondsim.geostat.simulation.sequential import Sequential

__all__ = ["Cholesky", "Fourier", "Sequential"]
