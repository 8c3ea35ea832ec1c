"""The command line. Each module here without a leading underscore is one command, held in its ``command``."""

import io
import sys

import click

from geocondsim import __version__
from geocondsim.cli._command import Commands
from geocondsim.cli._process import tune_process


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
    tune_process()
    # Click would expand wildcards, ~ and %NAME% on Windows, and so alter column names such as "Slope (%)".
    cli(prog_name="geocondsim", windows_expand_args=False)
