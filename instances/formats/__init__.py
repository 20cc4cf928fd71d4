"""Problem files."""

from pathlib import Path

from instances.formats.lines import Lines
from instances.formats.matfile import is_matfile, read_variables
from instances.formats.sdpa import read_sdpa
from instances.formats.svec_mat import read_svec
from instances.sdp import SDP
from instances.text import decode, read_bytes


def read_problem(path: Path, name: str) -> SDP:
    content = read_bytes(path)
    if is_matfile(content):
        return read_svec(read_variables(content, str(path), ("At", "b", "C")), str(path), name)
    return read_sdpa(Lines(decode(content, path), str(path)), name)
