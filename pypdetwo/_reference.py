"""Access to ``reference_data/``: published tables and recorded runs."""

import json
from pathlib import Path
from typing import Any


def folder() -> Path:
    """The data's folder: inside an installed package, beside the package in a checkout."""
    package = Path(__file__).parent
    installed = package / "reference_data"
    return installed if installed.is_dir() else package.parent / "reference_data"


def load(name: str) -> Any:
    """The JSON file `name`, such as ``"gearb/example1_1976.json"``."""
    return json.loads((folder() / name).read_text(encoding="utf-8"))
