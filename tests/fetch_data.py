"""Download the public problem files that the tests use: `make data`, or with a folder's name."""

import sys
from pathlib import Path

from instances import InputError
from instances.files.download import download
from instances.paper.catalogue import CATALOGUE
from instances.sdplib.catalogue import SDPLIB

FOLDER = Path(__file__).parents[1] / "test-data"
FROM_SDPLIB = """
    arch0 arch8 control1 control3 control5 gpp100 gpp124-2 gpp250-2 hinf1 hinf7 hinf13 infd1 infp1
    maxG11 mcp100 mcp124-1 mcp250-2 qap5 qap7 theta1 theta3 truss1 truss4 truss5 truss7
"""


def wanted():
    """Quasar-500 is too large for a test."""
    paper = [entry for name, entry in CATALOGUE.items() if name != "Quasar-500"]
    return paper + [SDPLIB[name] for name in FROM_SDPLIB.split()]


def fetch_all(entries, folder):
    """Files that are there with the right checksum stay, so a second call takes up the rest."""
    for entry in entries:
        path = folder / entry.path
        if not (path.is_file() and entry.matches(path.read_bytes())):
            download(entry, folder)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else FOLDER
    try:
        fetch_all(wanted(), folder)
    except InputError as error:
        sys.exit(f"error: {error}")
    print(f"{len(wanted())} files are in {folder}, with their checksums verified")
