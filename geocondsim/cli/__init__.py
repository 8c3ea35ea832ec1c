"""The command line. Each module here without a leading underscore is one command, held in its ``command``."""

import atexit
import gc
import io
import os
import sys

import click

from geocondsim import __version__
from geocondsim.cli._command import Commands

_OBJECTS_BETWEEN_COLLECTIONS = 400_000
"""About twice as many as the imports of a map make, so that those alone start no collection."""


@click.group(cls=Commands, package=__name__, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="geocondsim")
def cli() -> None:
    """Maps of ground displacement, and time histories of shaking and wind, from station measurements.

    \b
    Example:
      geocondsim demo
      geocondsim map survey.gpkg --value dz --out result
    """


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        # A redirected Windows console is in a legacy code page, which cannot hold every column name.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # The numerics hold BLAS to one thread. Its idle threads would only spin, and take a core from the start-up.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries make millions of lasting objects as they load. Searching those for garbage takes a tenth of a run.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # Click would expand wildcards, ~ and %NAME% on Windows, and so alter column names such as "Slope (%)".
    cli(prog_name="geocondsim", windows_expand_args=False)
