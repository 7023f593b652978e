"""Carrying a user's own attributes, groups and datasets over to the file that replaces theirs."""

import h5py

from results.storage import layout

# HDF5 ties datasets to their scales by addresses, which mean nothing in another file.
_SCALE_TIES = {"DIMENSION_LIST", "REFERENCE_LIST"}


def _is_ours(path: str) -> bool:
    """Of the things that the new file lacks, those that it has no use for."""
    parent, _, name = path.rpartition("/")
    in_point = parent.rpartition("/")[0] == "/points" and parent.rpartition("/")[2].isdecimal()
    return in_point and name.startswith((*layout.RECORDED, layout.OWN_AXIS))


def _carry(old: h5py.HLObject, new: h5py.HLObject, copied: list[str]) -> None:
    for name in set(old.attrs) - set(new.attrs) - _SCALE_TIES:
        new.attrs.create(name, old.attrs[name], dtype=old.attrs.get_id(name).dtype)
    for name in old if isinstance(old, h5py.Group) else ():
        path, link = f"{old.name.rstrip('/')}/{name}", old.get(name, getlink=True)
        if name in new:
            _carry(old[name], new[name], copied)
        elif isinstance(link, h5py.SoftLink):
            new[name] = link
        elif not _is_ours(path):
            old.copy(name, new)
            copied.append(path)


def _datasets_under(file: h5py.File, path: str) -> list[str]:
    paths = [path]
    if isinstance(file[path], h5py.Group):
        file[path].visit(lambda name: paths.append(f"{path}/{name}"))
    return [each for each in paths if isinstance(file[each], h5py.Dataset)]


def carry_additions(old: h5py.File, new: h5py.File) -> None:
    """Copy all that ``new`` lacks. A dataset keeps those of its scales that still fit it."""
    copied: list[str] = []
    _carry(old, new, copied)
    datasets = [each for path in copied for each in _datasets_under(old, path)]
    for path in datasets:
        for name in _SCALE_TIES & set(new[path].attrs):
            del new[path].attrs[name]
    for path in datasets:
        for axis, dimension in enumerate(old[path].dims):
            for scale in dimension.values():
                if new[scale.name].shape == scale.shape:
                    new[path].dims[axis].attach_scale(new[scale.name])
