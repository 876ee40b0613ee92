"""Writes Python's values as the program reads them."""

import datetime
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w


def as_toml(case: Mapping[str, Any]) -> str:
    """A case file that may stand in any folder: the files that it names are relative to the current one."""
    document = plain(case)
    tables = document.get("tables")
    for section in [document.get("mesh"), *(tables.values() if isinstance(tables, dict) else [])]:
        if isinstance(section, dict) and isinstance(section.get("file"), str):
            section["file"] = str(Path(section["file"]).absolute())
    return tomli_w.dumps(document)


def as_assignment(key: str, value: object) -> str:
    """The argument of `--set`."""
    return f"{key}={inline(plain(value))}"


def inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{inline(key)} = {inline(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(inline(item) for item in value) + "]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def plain(value: Any) -> Any:
    """A copy made of the types that a case file has."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return str(Path(value).absolute())
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return value
