"""Formats that sdpsweep does not read, so that a file in one of them is told so."""

import re

from instances.errors import InputError

READABLE = "SDPA (sparse or dense), CBF, MATLAB (SeDuMi or SDPT3) and graphs (Gset, DIMACS or CSDP)"
HEAD = 4096  # bytes or characters that are looked at

_CONVERT = f"sdpsweep reads {READABLE}"
_SAVE = "save it again with -v7"
_FETCH = "download the file itself"
_BINARY = {
    rb"\x89HDF": ("an HDF5 file that is not MATLAB's", _SAVE),
    rb"Octave-1-[LB]": ("in Octave's binary format", _SAVE),
    rb"[\0-\x34]\0\0\0.{8}[\0\1]\0\0\0.\0\0\0[A-Za-z]": ("a MATLAB file of version 4", _SAVE),
    rb"\x93NUMPY": ("a NumPy array", "build the problem with SDP.from_matrices"),
    rb"\x80[\2-\5]": ("a Python pickle", "build the problem with SDP.from_matrices"),
    rb"%PDF-": ("a PDF document", _CONVERT),
    rb"PAR1": ("a Parquet table", _CONVERT),
    rb".{257}ustar": ("a tar archive", "unpack it first"),
    rb"\d+\n(c[^\n]*\n)*p (edge|col) ": ("a graph in DIMACS's binary format", "convert it to text"),
}
_TEXT = {
    r"version https://git-lfs": ("a Git LFS pointer", _FETCH),
    r"(?i:<!doctype html|<html)": ("a web page", _FETCH),
    r"<[?\w]": ("an XML file", _CONVERT),
    r'[{\[\s]*\{\s*"|\{\s*"': ("a JSON file", _CONVERT),
    r"# (Created by Octave|name: )": ("in Octave's text format", _SAVE),
    r"(?i:%%MatrixMarket)": ("a Matrix Market file", _CONVERT),
    r"(\*[^\n]*\n\s*)*(NAME[^\n]*\n.*)?ROWS\s": ("an MPS file", _CONVERT),
    r"(\\[^\n]*\n\s*)*(?i:m(in|ax)(imi[sz]e)?)\s": ("in the LP format", _CONVERT),
    r"(#[^\n]*\n\s*)*(Task\b|\[(comment|hints|variables)\])": ("a MOSEK file", "write it as CBF"),
    r"(c[^\n]*\n\s*)*p +w?cnf\s": ("a DIMACS formula, not a graph", _CONVERT),
    r"(c[^\n]*\n\s*)*p +(sp|max|min|asn)\s": ("a DIMACS network with arcs", _CONVERT),
    r"NAME *:": ("a TSPLIB file", _CONVERT),
}


def refuse_foreign(head: bytes | str, source: str) -> None:
    """Refuse a file that begins as one of the known formats does."""
    signatures: dict = _BINARY if isinstance(head, bytes) else _TEXT
    head = head[:HEAD] if isinstance(head, bytes) else head[:HEAD].lstrip()
    for signature, (what, way_out) in signatures.items():
        if re.match(signature, head, re.S):
            raise InputError(f"{source}: this is {what}, which sdpsweep does not read; {way_out}")
