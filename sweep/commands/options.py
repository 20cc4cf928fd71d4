"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

INSTANCE = "A file, paper:NAME, sdplib:NAME, or a generator such as bqp:n=10,seed=1."

Instance = Annotated[str, Argument(metavar="INSTANCE", help=INSTANCE)]
Folder = Annotated[Path, Argument(metavar="DIR", help="A results folder.")]
Folders = Annotated[list[Path], Argument(metavar="DIR...", help="One or more results folders.")]
Out = Annotated[
    Path, Option(metavar="DIR", help="The results folder: new, empty, or one to go on with.")
]
Address = Annotated[
    str | None,
    Option(
        "--address",
        metavar="ADDRESS",
        help="A running Ray cluster, as HOST:PORT or auto; local for an embedded Ray on this "
        "machine; inline for no Ray, one run after the other. Default: RAY_ADDRESS, or else local.",
    ),
]
ChoreAddress = Annotated[
    str | None,
    Option(
        "--address",
        metavar="ADDRESS",
        help="Where to compute: inline, local, auto or HOST:PORT. Default: in this process if "
        "there is little to do, and otherwise on Ray, as for run.",
    ),
]
Threads = Annotated[
    int | None, Option(metavar="N", help="Threads for each run or search. Default: by its size.")
]
CheckpointSeconds = Annotated[
    float, Option(metavar="SECONDS", help="The time between a run's checkpoints.")
]
Tol = Annotated[float, Option(metavar="T", help="Stop when r_max is at most this.")]
MaxIter = Annotated[int, Option(metavar="K", help="Stop after this many iterations.")]
TimeLimit = Annotated[
    float, Option(metavar="SECONDS", help="Stop a run after this long in its iteration loop.")
]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress.")]
