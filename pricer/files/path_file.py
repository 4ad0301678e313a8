"""Paths on disk, written a block at a time.

Version 1 has one record for each path and date: time, spot, variance, integrated_variance and, under Bates,
jump_variation. A .npy file holds them as a structured array indexed (path, date), whose first field's title gives the
version. A CSV file has a line for each, after a path number; its header line stands for the version.

Version 2 is written only for several underlyings, and has a record for each path, date and asset. The array is indexed
in that order, and its title lists the assets' names. A CSV line has the name after the path number.
"""

import json
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from itertools import cycle
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from pricer.paths import Paths
from samplers.support.atomic import replacing, writable

_Records = NDArray[np.void]

_VERSION = "seven-league paths 1"
_SEVERAL = "seven-league paths 2 "  # The names follow, in JSON.
_FIELDS = ("time", "spot", "variance", "integrated_variance", "jump_variation")
_NOT_TEXT = ("=", "+", "-", "@", "\t", "\r", "'")
_BYTES_A_RECORD = {".npy": 32, ".csv": 75}  # Four float64s, or their text at full precision.


def check_room(path: str | os.PathLike[str], paths: int, records: int) -> None:
    """Fails before the work if the file cannot be written, or would not fit with this many records a path."""
    target = writable(path)
    if (size := _BYTES_A_RECORD.get(target.suffix.lower())) is None:
        raise ValueError(f"The name of a file of paths must end in .npy or .csv, got {path}.")
    if (needed := size * paths * records) > (free := shutil.disk_usage(target.parent).free):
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

    `path` names a .npy or .csv file. The times are in years, and the other arrays are indexed (path, date),
    and then by any assets.

        paths = pricer.read_paths("paths.npy")
        mean_final_spot = paths.spot[:, -1].mean()
    """
    file = Path(path).expanduser()
    try:
        records = _read_csv(file) if file.suffix.lower() == ".csv" else _read_npy(file)
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path} is damaged, or is not a file of paths that this release reads: {error}") from None
    arrays = {name: records[name] for name in _names(records) if name in _FIELDS[1:]}
    times = np.array(records["time"][0]).reshape(records.shape[1], -1)[:, 0]
    return Paths(times, **arrays, names=_assets(records))


def _title(assets: Sequence[str]) -> str:
    return _SEVERAL + json.dumps(list(assets)) if assets else _VERSION


def _assets(records: _Records) -> tuple[str, ...]:
    titles = [key for key in records.dtype.fields or () if key.startswith(_SEVERAL)]
    return tuple(json.loads(titles[0].removeprefix(_SEVERAL))) if titles else ()


def _names(records: _Records) -> tuple[str, ...]:
    return records.dtype.names or ()


def _records(block: Paths) -> _Records:
    names = [name for name in _FIELDS[1:] if getattr(block, name) is not None]
    records = np.empty(block.spot.shape, [((_title(block.names), "time"), "<f8"), *((name, "<f8") for name in names)])
    records["time"] = block.times[:, None] if block.names else block.times
    for name in names:
        records[name] = getattr(block, name)
    return records


def _write_npy(file: IO[bytes], records: _Records, done: int, paths: int) -> None:
    if not done:
        header = np.lib.format.header_data_from_array_1_0(records)
        np.lib.format.write_array_header_1_0(file, {**header, "shape": (paths, *records.shape[1:])})
    file.write(records.tobytes())


def _write_csv(file: IO[bytes], records: _Records, done: int, paths: int) -> None:
    labels = [f",{_quoted(name)}" for name in _assets(records)]
    if not done:
        file.write(",".join(["path", *["asset"] * bool(labels), *_names(records)]).encode() + b"\n")
    line, rows = "%d%s" + ",%r" * len(_names(records)) + "\n", records.reshape(len(records), -1).tolist()
    lines = (
        line % (number, label, *record)
        for number, row in enumerate(rows, done)
        for label, record in zip(cycle(labels or [""]), row)
    )
    file.write("".join(lines).encode())


def _quoted(name: str) -> str:
    """A spreadsheet would take some names for formulas."""
    return '"' + ("'" * name.startswith(_NOT_TEXT) + name).replace('"', '""') + '"'


def _read_npy(file: Path) -> _Records:
    records = np.lib.format.open_memmap(file, mode="r")
    assets = _assets(records)
    if _title(assets) not in (records.dtype.fields or ()) or records.ndim != 2 + bool(assets):
        raise ValueError(f"it is not marked {_VERSION!r}.")
    return records


def _read_csv(file: Path) -> _Records:
    with file.open(encoding="utf-8-sig") as text:
        names = text.readline().strip().split(",")
        if [name for name in names if name != "asset"] not in (["path", *_FIELDS[:4]], ["path", *_FIELDS]):
            raise ValueError(f"its first line is not path,{','.join(_FIELDS[:4])}.")
        kinds = [(name, "O" if name == "asset" else "f8") for name in names]
        records = np.loadtxt(text, kinds, delimiter=",", ndmin=1, quotechar='"', comments=None)
    dates = np.count_nonzero(records["path"] == 0)
    if not dates or len(records) % dates or (records["path"] != np.arange(len(records)) // dates).any():
        raise ValueError("its paths are not whole and in order.")
    records = records.reshape(-1, dates)
    if (records["time"] != records["time"][0]).any():
        raise ValueError("its paths do not share their dates.")
    return _by_asset(records) if "asset" in names else records


def _by_asset(records: _Records) -> _Records:
    labels = list(dict.fromkeys(records["asset"][0]))
    records = records.reshape(len(records), -1, len(labels))
    if (records["asset"] != labels).any():
        raise ValueError("its assets are not in the same order on every date.")
    names, title = (
        [name for name in _names(records) if name in _FIELDS],
        _title([each.removeprefix("'") for each in labels]),
    )
    return records[names].astype([((title, "time"), "<f8"), *((name, "<f8") for name in names[1:])])
