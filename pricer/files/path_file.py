"""Paths on disk, written a block at a time.

Version 1 has one record for each path and date: time, spot, variance, integrated_variance and, under Bates,
jump_variation. A .npy file holds them as a structured array indexed (path, date), whose first field's title gives the
version. A CSV file has a line for each, after a path number; its header line stands for the version.
"""

import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from pricer.paths import Paths
from samplers.support.atomic import replacing, writable

_Records = NDArray[np.void]

_VERSION = "seven-league paths 1"
_FIELDS = ("time", "spot", "variance", "integrated_variance", "jump_variation")
_BYTES_A_RECORD = {".npy": 32, ".csv": 75}  # Four float64s, or their text at full precision.


def check_room(path: str | os.PathLike[str], paths: int, dates: int) -> None:
    """Fails before the work if the file cannot be written or would not fit."""
    target = writable(path)
    if (size := _BYTES_A_RECORD.get(target.suffix.lower())) is None:
        raise ValueError(f"The name of a file of paths must end in .npy or .csv, got {path}.")
    if (needed := size * paths * dates) > (free := shutil.disk_usage(target.parent).free):
        raise ValueError(f"{path} would take {needed / 1e9:,.1f} GB, and its disk has {free / 1e9:,.1f} GB free.")


def written(path: str | os.PathLike[str], blocks: Iterable[Paths], paths: int) -> Iterator[Paths]:
    """Passes the blocks on as it writes them. The file appears once the last of the `paths` paths is in it."""
    done = 0
    with replacing(path) as draft, draft.open("wb") as file:
        write = _write_csv if draft.suffix.lower() == ".csv" else _write_npy
        for block in blocks:
            write(file, _records(block), done, paths)
            done += len(block.spot)
            yield block


def read_paths(path: str | os.PathLike[str]) -> Paths:
    """The paths that `pricer simulate --output` wrote. A .npy file is mapped, so it may be larger than memory.

    `path` names a .npy or .csv file. The times are in years, and the other arrays are indexed (path, date).

        paths = pricer.read_paths("paths.npy")
        mean_final_spot = paths.spot[:, -1].mean()
    """
    file = Path(path).expanduser()
    try:
        records = _read_csv(file) if file.suffix.lower() == ".csv" else _read_npy(file)
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path} is damaged, or is not a file of paths that this release reads: {error}") from None
    return Paths(np.array(records["time"][0]), *(records[name] for name in _names(records) if name in _FIELDS[1:]))


def _names(records: _Records) -> tuple[str, ...]:
    return records.dtype.names or ()


def _records(block: Paths) -> _Records:
    names = [name for name in _FIELDS[1:] if getattr(block, name) is not None]
    records = np.empty(block.spot.shape, [((_VERSION, "time"), "<f8"), *((name, "<f8") for name in names)])
    records["time"] = block.times
    for name in names:
        records[name] = getattr(block, name)
    return records


def _write_npy(file: IO[bytes], records: _Records, done: int, paths: int) -> None:
    if not done:
        header = np.lib.format.header_data_from_array_1_0(records)
        np.lib.format.write_array_header_1_0(file, {**header, "shape": (paths, records.shape[1])})
    file.write(records.tobytes())


def _write_csv(file: IO[bytes], records: _Records, done: int, paths: int) -> None:
    if not done:
        file.write(",".join(["path", *_names(records)]).encode() + b"\n")
    line = "%d" + ",%r" * len(_names(records)) + "\n"
    lines = (line % (number, *record) for number, row in enumerate(records.tolist(), done) for record in row)
    file.write("".join(lines).encode())


def _read_npy(file: Path) -> _Records:
    records = np.lib.format.open_memmap(file, mode="r")
    if _VERSION not in (records.dtype.fields or ()) or records.ndim != 2:
        raise ValueError(f"it is not marked {_VERSION!r}.")
    return records


def _read_csv(file: Path) -> _Records:
    with file.open(encoding="utf-8-sig") as text:
        names = text.readline().strip().split(",")
        if names not in (["path", *_FIELDS[:4]], ["path", *_FIELDS]):
            raise ValueError(f"its first line is not path,{','.join(_FIELDS[:4])}.")
        records = np.loadtxt(text, [(name, "f8") for name in names], delimiter=",", ndmin=1)
    dates = np.count_nonzero(records["path"] == 0)
    if not dates or len(records) % dates or (records["path"] != np.arange(len(records)) // dates).any():
        raise ValueError("its paths are not whole and in order.")
    records = records.reshape(-1, dates)
    if (records["time"] != records["time"][0]).any():
        raise ValueError("its paths do not share their dates.")
    return records
