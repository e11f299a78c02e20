"""Reads a profile: the one file that a user needs in order to reach their controller."""

import codecs
import os
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from idc.errors import invalid

_LARGEST_FILE = 1 << 20
_KEYS = ("domain", "addresses", "authority", "certificate", "key", "certificate_file", "key_file")


@dataclass(frozen=True)
class Profile:
    """Where a controller is, how to know it, and who the user is. The last three are PEM."""

    domain: str
    addresses: tuple[str, ...]
    authority: str = field(repr=False)
    certificate: str = field(repr=False)
    key: str = field(repr=False)

    @classmethod
    def load(cls, file: str | os.PathLike[str] | None = None) -> Self:
        """Reads that file, or else the one that `IDC_PROFILE` names."""
        if not (name := file or os.environ.get("IDC_PROFILE")):
            raise invalid("there is no controller to ask: give a profile, or set IDC_PROFILE")
        path = Path(name).expanduser()
        try:
            table = tomllib.loads(_read_text(path))
            if unknown := sorted(table.keys() - _KEYS):
                raise ValueError(f"unknown key {unknown[0]!r}")
            pems = [_pem(table, key, path.parent) for key in ("authority", "certificate", "key")]
            return cls(_text(table, "domain").lower(), _addresses(table), *pems)
        except (OSError, ValueError) as cause:
            raise invalid(f"cannot use the profile {path}: {cause}") from None


def _read_text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(_LARGEST_FILE + 1)
    if len(data) > _LARGEST_FILE:
        raise ValueError(f"{path} has more than 1 MiB")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if b"\0" in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be")
    # Only a comment can be in another encoding.
    return data.decode("utf-8-sig", errors="replace")


def _text(table: dict[str, Any], key: str) -> str:
    if type(value := table.get(key)) is not str:
        raise ValueError(f"it needs the key {key}, with text in quotes")
    return value.strip()


def _addresses(table: dict[str, Any]) -> tuple[str, ...]:
    listed = table.get("addresses")
    if not (listed := [listed] if isinstance(listed, str) else listed) or type(listed) is not list:
        raise ValueError("it needs the key addresses, with a list of host:port")
    addresses = tuple(str(address).strip() for address in listed)
    for address in addresses:
        host, _, port = address.rpartition(":")
        if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 65536:
            raise ValueError(f"{address!r} is not an address: write host:port")
    return addresses


def _pem(table: dict[str, Any], key: str, folder: Path) -> str:
    """The PEM block under a key, or in the file that it names, less any indentation."""
    if f"{key}_file" in table:
        text = _read_text(folder / _text(table, f"{key}_file"))
    else:
        text = _text(table, key)
    if "-----BEGIN " not in text or "-----END " not in text or "ENCRYPTED" in text:
        raise ValueError(f"{key} must be PEM text, from -----BEGIN to END, with no passphrase")
    return "".join(f"{line.strip()}\n" for line in text.splitlines() if line.strip())
