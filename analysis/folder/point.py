"""A run's X, y and S as a file for NumPy or MATLAB."""

from pathlib import Path
from typing import Any

import numpy as np

from analysis.folder.results import Results
from instances import InputError
from instances.files.writing import write_atomically


def write_point(results: Results, run_id: str, path: Path) -> None:
    """`X` and `S` are in svec coordinates, so that they read back exactly as a warm start.

    Beside them stand their blocks: `X_block0` and so on in NumPy, the cell array `X_blocks` in
    MATLAB.
    """
    from scipy.io import savemat
    from scipy.io.matlab import MatWriteError

    if (suffix := path.suffix.lower()) not in (".npz", ".mat"):
        raise InputError(f"{path}: a run is written as .npz or .mat; end the name in one of them")
    state, problem = results.state(run_id), results.problem(run_id)
    arrays: dict[str, Any] = {"X": state.X, "y": state.y, "S": state.S, "sigma": state.sigma}
    arrays |= {"iteration": state.iteration, "run_id": run_id, "instance": problem.name}
    for name in "XS":
        blocks = problem.cone.split(arrays[name])
        if suffix == ".mat":
            arrays[f"{name}_blocks"] = np.fromiter(blocks, dtype=object)
        else:
            arrays |= {f"{name}_block{index}": block for index, block in enumerate(blocks)}
    try:
        with write_atomically(path) as temporary, open(temporary, "wb") as file:
            if suffix == ".mat":
                savemat(file, arrays, oned_as="column")
            else:
                np.savez(file, **arrays)
    except MatWriteError as error:
        raise InputError(f"{path}: {error}; write .npz instead") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}; choose another") from None
