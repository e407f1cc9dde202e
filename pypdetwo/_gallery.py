"""The command ``pypdetwo example``."""

import argparse
import inspect
import sys
from pathlib import Path
from types import ModuleType

from ._checks import integer, require_extra
from ._errors import InputError, IntegrationError
from .examples import gallery

_DOTS_PER_INCH = 120
_LEAST_SIZE = 17  # fewer nodes leave no room round the holes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Make `parser` that of the command."""
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument(
        "name", nargs="?", choices=gallery.NAMES, metavar="NAME", help=f"one of {', '.join(gallery.NAMES)}"
    )
    which.add_argument("--list", action="store_true", help="list the examples")
    parser.add_argument("--plot", metavar="FILE", help="save a picture, in the format of its suffix (.png, .pdf, .svg)")
    parser.add_argument("--size", metavar="N", type=int, help="nodes along a side; each example has its own default")
    parser.add_argument("--source", action="store_true", help="print the example's code instead of running it")
    parser.set_defaults(run=_example)


def _example(options: argparse.Namespace) -> int:
    if options.list:
        for name in gallery.NAMES:
            print(f"{name:<12}{_title(gallery.module(name))}")
        return 0
    example = gallery.module(options.name)
    if options.source:
        print(inspect.getsource(example), end="")
        return 0
    try:
        _run(example, options.size, options.plot)
    except BrokenPipeError:
        raise
    except (InputError, IntegrationError, ImportError, OSError) as error:
        print(f"pypdetwo example: error: {error}", file=sys.stderr)
        return 1 if isinstance(error, IntegrationError) else 2
    return 0


def _title(example: ModuleType) -> str:
    return (example.__doc__ or "").partition("\n")[0]


def _run(example: ModuleType, size: int | None, plot: str | None) -> None:
    path = None if plot is None else _picture_path(plot)
    solution = example.run() if size is None else example.run(integer("--size", size, least=_LEAST_SIZE))
    if path is not None:
        from matplotlib import pyplot

        figure = example.draw(solution)
        figure.savefig(path, dpi=_DOTS_PER_INCH)
        pyplot.close(figure)
    print(f"{_title(example)}\n{solution!r}")


def _picture_path(name: str) -> Path:
    """Refuse before the run a picture that could not be saved after it."""
    require_extra("matplotlib", "plot", "--plot").use("agg")
    from matplotlib.backend_bases import FigureCanvasBase

    path, formats = Path(name), FigureCanvasBase.get_supported_filetypes()
    if path.suffix[1:].lower() not in formats:
        raise InputError(f"--plot {name!r} must end in one of {', '.join(f'.{suffix}' for suffix in formats)}")
    if not path.parent.is_dir():
        raise InputError(f"--plot {name!r} is in the folder {str(path.parent)!r}, which does not exist")
    if path.is_dir():
        raise InputError(f"--plot {name!r} is a folder; it must be the name of a file")
    return path
