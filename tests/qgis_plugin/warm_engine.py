"""The engine's command line without the second that each start spends on imports.

Run as a script with the path of a socket, this imports the whole package once and then forks for each command.
``warm_client.py`` is the program that the plugin starts. A fork runs the real `main` on that program's arguments,
variables, folder and streams, on one thread, and shares nothing with earlier commands.
"""

import gc
import importlib
import json
import os
import pkgutil
import select
import signal
import socket
import sys
import threading
import traceback

import geocondsim
from geocondsim import threads
from geocondsim.cli import main

# The package imports these only when it first needs them.
LIBRARIES = [
    *("jinja2", "matplotlib.backends.backend_agg", "matplotlib.backends.backend_svg", "matplotlib.figure"),
    *("filelock", "psutil", "pyogrio", "rasterio.features", "scipy.ndimage", "threadpoolctl"),
    *("h5netcdf", "obspy", "scipy.signal", "xarray"),
]


def import_everything() -> None:
    modules = [module.name for module in pkgutil.walk_packages(geocondsim.__path__, "geocondsim.")]
    for name in modules + LIBRARIES:
        importlib.import_module(name)
    gc.freeze()


def follow_client(client: socket.socket) -> None:
    """Take each signal that the client passes on, and die with it."""
    while number := client.recv(1):
        signal.pthread_kill(threading.main_thread().ident, number[0])
    os._exit(1)


def run_command(client: socket.socket) -> None:
    request, streams, _, _ = socket.recv_fds(client, 1 << 17, 3)
    sys.argv[1:], variables, folder = json.loads(request)
    os.environ.clear()
    os.environ.update(variables)
    os.chdir(folder)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
    # The old objects remember what kind of file they were opened on.
    sys.stdout, sys.stderr = (open(number, "w", buffering=1, encoding="utf-8") for number in (1, 2))  # noqa: SIM115
    threading.Thread(target=follow_client, args=[client], daemon=True).start()
    status = 1
    try:
        threads.unshared(main)
    except SystemExit as end:
        status = end.code or 0
    except BaseException:
        traceback.print_exc()
    sys.stdout.flush()
    sys.stderr.flush()
    client.send(bytes([status]))


def serve(address: str) -> None:
    """Serve until standard input is closed."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as server:
        server.bind(address)
        server.listen()
        print("listening", flush=True)
        import_everything()
        while sys.stdin not in select.select([server, sys.stdin], [], [])[0]:
            with server.accept()[0] as client:
                if not os.fork():
                    try:
                        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                        run_command(client)
                    finally:
                        os._exit(0)


if __name__ == "__main__":
    serve(sys.argv[1])
