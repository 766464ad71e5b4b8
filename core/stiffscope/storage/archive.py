"""One file of float arrays and a JSON header. It is a NumPy .npz, and never holds a pickle."""

import io
import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from stiffscope.arrays import Array
from stiffscope.errors import StiffscopeError
from stiffscope.text import FilePath, checked_path

MAX_ARCHIVE_BYTES = 500_000_000  # unpacked, since a small ZIP file can expand to fill the memory
_HEADER = "header.json"
_MAX_HEADER_BYTES = 2_000_000
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)


def pack(kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, Array]) -> bytes:
    if sum(array.nbytes for array in arrays.values()) > MAX_ARCHIVE_BYTES - _MAX_HEADER_BYTES:
        raise StiffscopeError(
            f"The {kind} is larger than the limit of {MAX_ARCHIVE_BYTES / 1e6:g} MB."
        )
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(
            _HEADER,
            json.dumps(
                {"format": f"stiffscope {kind}", "version": version, **header}, allow_nan=False
            ),
        )
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)
    return buffer.getvalue()


def unpack(kind: str, version: int, content: bytes) -> tuple[dict[str, Any], dict[str, Array]]:
    foreign = StiffscopeError(f"This is not a Stiffscope {kind} file.")
    if not content.startswith(b"PK"):
        raise foreign
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {member.filename: member for member in archive.infolist()}
            if _HEADER not in members or members[_HEADER].file_size > _MAX_HEADER_BYTES:
                raise foreign
            header = json.loads(archive.read(members.pop(_HEADER)))
            if not isinstance(header, dict) or header.get("format") != f"stiffscope {kind}":
                raise foreign
            if header["version"] > version:
                raise StiffscopeError(
                    f"This file has format version {header['version']}, from a newer Stiffscope; "
                    f"this one reads up to version {version}. Upgrade to open it."
                )
            if sum(member.file_size for member in members.values()) > MAX_ARCHIVE_BYTES:
                raise StiffscopeError(
                    f"The file unpacks to more than the limit of {MAX_ARCHIVE_BYTES / 1e6:g} MB."
                )
            return header, {
                name.removesuffix(".npy"): _array(archive.read(name)) for name in members
            }
    except _DAMAGE as error:
        raise StiffscopeError(f"The {kind} file is damaged or cut off: {error}") from None


def header_of(path: FilePath) -> dict[str, Any]:
    """Without reading the arrays. Empty for anything that is no archive."""
    try:
        with zipfile.ZipFile(path) as archive:
            is_small = archive.getinfo(_HEADER).file_size <= _MAX_HEADER_BYTES
            header = json.loads(archive.read(_HEADER)) if is_small else {}
    except _DAMAGE:
        return {}
    return header if isinstance(header, dict) else {}


def _array(content: bytes) -> Array:
    """Unlike `np.load`, this allocates nothing for a shape that the file merely claims."""
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype != np.dtype("<f8"):
        raise ValueError("an array does not hold floats")
    flat = np.frombuffer(content, dtype, offset=stream.tell())
    if not np.isfinite(flat).all():
        raise ValueError("an array holds NaN or infinity")
    return flat.reshape(shape, order="F" if is_fortran else "C")


def write_atomically(path: FilePath, content: bytes) -> None:
    """Either the old file stays, or the whole new one is there."""
    target = checked_path(path)
    temporary = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        try:
            with temporary.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise StiffscopeError(f"Cannot write {target}: {error.strerror or error}.") from None
