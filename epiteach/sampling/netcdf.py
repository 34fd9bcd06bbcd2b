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
RESERVED_NAMES = ("chain", "draw", "sample", "time")  # those of the dimensions

Attributes = dict[str, Any]  # of a Posterior, by name, as ``vars(post)`` gives them


def name_in_file(name: str) -> str:
    """A quantity's name in the file, where it may hold no "/" and may not be a dimension's name."""
    escaped = name.replace("%", "%25").replace("/", "%2F")
    return f"%{escaped}" if escaped in RESERVED_NAMES else escaped


# Writing


def write(path: str | os.PathLike[str], attributes: Attributes) -> None:
    """Write a Posterior's attributes beside `path`, then move the finished file into place."""
    path = Path(path)
    if not path.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {path.parent} to save {path.name} in.")
    content = _as_bytes(_as_tree(attributes))
    unfinished = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    try:
        with unfinished.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())  # it must be on the disk before it replaces an older file
        unfinished.replace(path)
    except OSError as error:
        raise OSError(
            error.errno,
            f"{path} could not be saved ({error.strerror}). It needs {len(content) / 1e6:.2g} MB. "
            "The posterior is still in memory: make room, or save it in another folder.",
        ) from error
    finally:
        unfinished.unlink(missing_ok=True)


def by_draw(arrays: dict[str, np.ndarray]) -> xr.Dataset:
    """Arrays by (chain, draw), or by (chain, draw, parameter), as a group of a file."""
    chains, draws = next(iter(arrays.values())).shape[:2]
    variables = {}
    for name, array in arrays.items():
        dimensions = ("chain", "draw", "parameter")[: array.ndim]
        variables[name_in_file(name)] = (dimensions, array)
    return xr.Dataset(variables, coords={"chain": np.arange(chains), "draw": np.arange(draws)})


def arviz_groups(attributes: Attributes) -> dict[str, xr.Dataset]:
    """Those of a Posterior's attributes that ArviZ has a group for."""
    sample_stats = dict(attributes["sample_stats"])
    if attributes["logp"] is not None:
        sample_stats["lp"] = attributes["logp"]
    groups = {
        "posterior": attributes["draws"],
        "warmup_posterior": attributes["warmup"],
        "sample_stats": sample_stats,
    }
    return {name: by_draw(arrays) for name, arrays in groups.items() if arrays}


def _as_tree(attributes: Attributes) -> xr.DataTree:
    """Put the arrays in groups, and everything else in a header of JSON."""
    groups = arviz_groups(attributes)
    header = {
        "acceptance_rate": attributes["acceptance_rate"],
        "info": attributes["info"],
        "names": list(attributes["draws"]),
    }

    if attributes["record"] is not None:
        groups["record"] = by_draw(attributes["record"]._asdict())

    paths = attributes["paths"]
    if paths is not None:
        groups["paths"] = _paths_dataset(paths)
        _, _, times = paths.index.levels
        header["states"] = list(paths.columns)
        header["time_type"] = str(times.dtype)
        header["paths_attrs"] = paths.attrs

    for group in OPTIONAL_GROUPS:
        if attributes[group]:
            groups[group] = by_draw(attributes[group])
            header[group] = list(attributes[group])

    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"epiteach_format_version": FORMAT_VERSION, "epiteach": json.dumps(header)}
    if attributes["fit_record"] is not None:
        tree.attrs["epiteach_fit"] = attributes["fit_record"].as_json
    return tree


def _paths_dataset(paths: pd.DataFrame) -> xr.Dataset:
    """A table by (chain, draw, time) as arrays by (sample, time). Each path is one sample."""
    times = paths.index.unique("time")
    first_row_of_each_path = paths.index[:: len(times)]
    variables = {}
    for name in paths.columns:
        by_sample_and_time = paths[name].to_numpy().reshape(-1, len(times))
        variables[name_in_file(name)] = (("sample", "time"), by_sample_and_time)
    coords = {
        "time": times.to_numpy(),
        "chain": ("sample", first_row_of_each_path.get_level_values("chain")),
        "draw": ("sample", first_row_of_each_path.get_level_values("draw")),
    }
    return xr.Dataset(variables, coords)


def _as_bytes(tree: xr.DataTree) -> bytes:
    """The file, made in memory: if the HDF5 library meets a full disk, it crashes Python."""
    # With checksums, numbers that are damaged later cannot be loaded as if they were draws.
    encoding = {}
    for group in tree.children.values():
        not_empty = [name for name, variable in group.data_vars.items() if variable.size > 0]
        encoding[group.path] = {name: {"fletcher32": True} for name in not_empty}
    file = io.BytesIO()
    tree.to_netcdf(file, engine="h5netcdf", encoding=encoding)
    return file.getvalue()


# Reading


def read(path: str | os.PathLike[str]) -> Attributes:
    """Read a Posterior's attributes. Its record, if any, is a dict of arrays."""
    if not Path(path).is_file():
        raise FileNotFoundError(f"There is no file {path}. This program's folder is {Path.cwd()}.")
    content = Path(path).read_bytes()

    # A damaged file can raise any kind of error, depending on where the damage is.
    try:
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as tree:
            tree.load()
    except Exception as error:
        raise _damage_error(path) from error

    if "epiteach_format_version" not in tree.attrs:
        raise ValueError(f"{path} was not written by Posterior.save. Try arviz.from_netcdf.")
    version = tree.attrs["epiteach_format_version"]
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this epiteach reads up to "
            f"{FORMAT_VERSION}. Upgrade epiteach to open it."
        )

    try:
        return _attributes_in(tree)
    except Exception as error:
        raise _damage_error(path) from error


def _damage_error(path: str | os.PathLike[str]) -> ValueError:
    return ValueError(
        f"{path} is not a NetCDF file, or it is damaged. Load another copy that Posterior.save "
        "wrote, or fit again and save over this one."
    )


def _attributes_in(tree: xr.DataTree) -> Attributes:
    """Undo `_as_tree`."""
    # Some of the header's entries are attributes as they stand. We take the others out of it.
    attributes = json.loads(tree.attrs["epiteach"])
    names = attributes.pop("names")
    attributes["draws"] = _named_arrays(tree, "posterior", names)

    if "warmup_posterior" in tree:
        # A derived quantity has no warm-up draws.
        sampled = [name for name in names if name_in_file(name) in tree["warmup_posterior"]]
        attributes["warmup"] = _named_arrays(tree, "warmup_posterior", sampled)

    if "sample_stats" in tree:
        sample_stats = _all_arrays(tree, "sample_stats")
        attributes["logp"] = sample_stats.pop("lp", None)
        attributes["sample_stats"] = sample_stats

    if "record" in tree:
        attributes["record"] = _all_arrays(tree, "record")

    if "states" in attributes:
        states = attributes.pop("states")
        time_type = attributes.pop("time_type")
        attributes["paths"] = _paths_table(tree.children["paths"], states, time_type)
        attributes["paths"].attrs = attributes.pop("paths_attrs", {})

    for group in OPTIONAL_GROUPS:
        attributes[group] = _named_arrays(tree, group, names=attributes.get(group, []))

    if "epiteach_fit" in tree.attrs:
        attributes["fit_record"] = FitRecord.from_json(tree.attrs["epiteach_fit"])
    return attributes


def _named_arrays(tree: xr.DataTree, group: str, names: list[str]) -> dict[str, np.ndarray]:
    return {name: np.asarray(tree[group][name_in_file(name)]) for name in names}


def _all_arrays(tree: xr.DataTree, group: str) -> dict[str, np.ndarray]:
    variables = tree.children[group].data_vars
    return {str(name): variable.values for name, variable in variables.items()}


def _paths_table(group: xr.DataTree, states: list[str], time_type: str) -> pd.DataFrame:
    """Undo `_paths_dataset`."""
    times = np.asarray(group["time"]).astype(time_type)
    chain_of_row = np.repeat(np.asarray(group["chain"]), len(times))
    draw_of_row = np.repeat(np.asarray(group["draw"]), len(times))
    time_of_row = np.tile(times, group.sizes["sample"])
    index = pd.MultiIndex.from_arrays(
        [chain_of_row, draw_of_row, time_of_row], names=["chain", "draw", "time"]
    )
    columns = {name: np.asarray(group[name_in_file(name)]).ravel() for name in states}
    return pd.DataFrame(columns, index=index)
