"""A Posterior's file format: NetCDF in ArviZ's layout.

Format 1 has the groups posterior, warmup_posterior and sample_stats (lp, and those of NUTS), by
(chain, draw), and two of our own: record, and paths by (sample, time). The root's attributes hold
the format's version and, as JSON, the quantities' names in order, the acceptance rate and `info`.
With paths they may hold that table's attrs too.

A file may also hold the `FitRecord`, as JSON in the root's attribute epiteach_fit, and the groups
replaced and tallies, for a Posterior's attributes of those names.
"""

import io
import json
import os
import uuid
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epiteach.sampling.fit_record import FitRecord

FORMAT_VERSION = 1
OPTIONAL_GROUPS = ("replaced", "tallies")


def stored(name: str) -> str:
    """A name that NetCDF allows, and that is not one of the dimensions."""
    name = name.replace("%", "%25").replace("/", "%2F")
    return f"%{name}" if name in ("chain", "draw", "sample", "time") else name


def by_draw(arrays: dict[str, np.ndarray]) -> xr.Dataset:
    """Arrays by (chain, draw) as a group of a file."""
    chains, draws = next(iter(arrays.values())).shape[:2]
    return xr.Dataset(
        {stored(k): (("chain", "draw", "parameter")[: x.ndim], x) for k, x in arrays.items()},
        coords={"chain": np.arange(chains), "draw": np.arange(draws)},
    )


def _paths_dataset(paths: pd.DataFrame) -> xr.Dataset:
    times = paths.index.unique("time")
    labels = paths.index[:: len(times)]
    return xr.Dataset(
        {
            stored(name): (("sample", "time"), paths[name].to_numpy().reshape(-1, len(times)))
            for name in paths
        },
        coords={
            "time": times.to_numpy(),
            "chain": ("sample", labels.get_level_values("chain")),
            "draw": ("sample", labels.get_level_values("draw")),
        },
    )


def arviz_groups(parts: dict[str, Any]) -> dict[str, xr.Dataset]:
    """Those of a Posterior's attributes that ArviZ has a group for."""
    stats = parts["sample_stats"] | ({} if parts["logp"] is None else {"lp": parts["logp"]})
    groups = {
        "posterior": parts["draws"],
        "warmup_posterior": parts["warmup"],
        "sample_stats": stats,
    }
    return {name: by_draw(arrays) for name, arrays in groups.items() if arrays}


def write(path: str | os.PathLike, parts: dict[str, Any]) -> None:
    """Write a Posterior's attributes beside `path`, then move the finished file into place."""
    path = Path(path)
    if not path.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {path.parent} to save {path.name} in.")
    content = _as_bytes(_as_tree(parts))
    unfinished = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    try:
        with unfinished.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    except OSError as error:
        raise OSError(
            error.errno,
            f"{path} could not be saved ({error.strerror}). It needs {len(content) / 1e6:.2g} MB. "
            "The posterior is still in memory: make room, or save it in another folder.",
        ) from error
    finally:
        unfinished.unlink(missing_ok=True)


def _as_tree(parts: dict[str, Any]) -> xr.DataTree:
    about = {key: parts[key] for key in ("acceptance_rate", "info")}
    about["names"] = list(parts["draws"])
    groups = arviz_groups(parts)
    if parts["record"] is not None:
        groups["record"] = by_draw(parts["record"]._asdict())
    if (paths := parts["paths"]) is not None:
        groups["paths"] = _paths_dataset(paths)
        about["states"], about["time_type"] = list(paths), str(paths.index.levels[2].dtype)
        about["paths_attrs"] = paths.attrs
    for group in OPTIONAL_GROUPS:
        if parts[group]:
            groups[group] = by_draw(parts[group])
            about[group] = list(parts[group])
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"epiteach_format_version": FORMAT_VERSION, "epiteach": json.dumps(about)}
    if parts["fit_record"] is not None:
        tree.attrs["epiteach_fit"] = parts["fit_record"].as_json
    return tree


def _as_bytes(tree: xr.DataTree) -> bytes:
    """The file, made in memory: if the HDF5 library meets a full disk, it crashes Python."""
    # With checksums, numbers that are damaged later cannot be loaded as if they were draws.
    checksums = {
        node.path: {name: {"fletcher32": True} for name, x in node.data_vars.items() if x.size}
        for node in tree.children.values()
    }
    file = io.BytesIO()
    tree.to_netcdf(file, engine="h5netcdf", encoding=checksums)
    return file.getvalue()


def read(path: str | os.PathLike) -> dict[str, Any]:
    """Read a Posterior's attributes."""
    if not Path(path).is_file():
        raise FileNotFoundError(f"There is no file {path}. This program's folder is {Path.cwd()}.")
    content = Path(path).read_bytes()
    # What a damaged file raises depends on where the damage is.
    try:
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as tree:
            tree.load()
    except Exception as error:
        raise _damaged(path) from error
    if "epiteach_format_version" not in tree.attrs:
        raise ValueError(f"{path} was not written by Posterior.save. Try arviz.from_netcdf.")
    if (version := tree.attrs["epiteach_format_version"]) > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this epiteach reads up to "
            f"{FORMAT_VERSION}. Upgrade epiteach to open it."
        )
    try:
        return _parts_of(tree)
    except Exception as error:
        raise _damaged(path) from error


def _damaged(path: str | os.PathLike) -> ValueError:
    return ValueError(
        f"{path} is not a NetCDF file, or it is damaged. Load another copy that Posterior.save "
        "wrote, or fit again and save over this one."
    )


def _parts_of(tree: xr.DataTree) -> dict[str, Any]:
    parts = json.loads(tree.attrs["epiteach"])
    names = parts.pop("names")
    parts["draws"] = {name: tree["posterior"][stored(name)].values for name in names}
    if "warmup_posterior" in tree:
        held = tree["warmup_posterior"]
        parts["warmup"] = {k: held[stored(k)].values for k in names if stored(k) in held}
    if "sample_stats" in tree:
        stats = {name: x.values for name, x in tree["sample_stats"].data_vars.items()}
        parts["logp"], parts["sample_stats"] = stats.pop("lp", None), stats
    if "record" in tree:
        parts["record"] = {name: x.values for name, x in tree["record"].data_vars.items()}
    if "states" in parts:
        parts["paths"] = _paths_table(tree["paths"], parts.pop("states"), parts.pop("time_type"))
        parts["paths"].attrs = parts.pop("paths_attrs", {})
    for group in OPTIONAL_GROUPS:
        parts[group] = {name: tree[group][stored(name)].values for name in parts.get(group, ())}
    if "epiteach_fit" in tree.attrs:
        parts["fit_record"] = FitRecord.from_json(tree.attrs["epiteach_fit"])
    return parts


def _paths_table(held: Any, states: list[str], time_type: str) -> pd.DataFrame:
    times = np.asarray(held["time"]).astype(time_type)
    labels = [np.repeat(np.asarray(held[key]), len(times)) for key in ("chain", "draw")]
    labels.append(np.tile(times, held.sizes["sample"]))
    return pd.DataFrame(
        {name: np.ravel(held[stored(name)]) for name in states},
        index=pd.MultiIndex.from_arrays(labels, names=["chain", "draw", "time"]),
    )
