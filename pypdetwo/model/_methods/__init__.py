"""The methods of `solve`. A method's module is imported when it is first needed."""

import importlib
import inspect
from collections.abc import Mapping
from typing import Any

from ..._errors import InputError
from .base import Run, Stepper

METHODS = {
    "bdf": ("gearb", "Bdf"),
    "adams": ("gearb", "Adams"),
    "rk3": ("rk3", "Rk3"),
    "adi": ("splitting", "Adi"),
    "hopscotch": ("splitting", "Hopscotch"),
    "lugr": ("lugr", "Lugr"),
}


def stepper_class(method: str) -> type[Stepper]:
    """The class of one of `METHODS`."""
    module, name = METHODS[method]
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)  # type: ignore[no-any-return]


def _options(method: str) -> list[str]:
    parameters = inspect.signature(stepper_class(method)).parameters.values()
    return [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]


def check_options(method: str, options: Mapping[str, Any]) -> None:
    """Refuse an option that the method does not have."""
    known = _options(method)
    for name in options:
        if name not in known:
            owners = [other for other in METHODS if name in _options(other)]
            raise InputError(
                f"{name} is not an option of solve or of method {method!r}, whose options are "
                f"{', '.join(known) or 'none'}" + (f"; it belongs to {_listed(owners)}" if owners else "")
            )


def check_problem(method: str, run: Run) -> None:
    """Refuse a problem that the method cannot take, naming the term and the methods that can."""
    refusal = stepper_class(method).refusal(run)
    if refusal is not None:
        able = [other for other in METHODS if stepper_class(other).refusal(run) is None]
        raise InputError(f"method {method!r} cannot take {refusal}; this problem can be solved by {_listed(able)}")


def _listed(methods: list[str]) -> str:
    return ", ".join(map(repr, methods))
