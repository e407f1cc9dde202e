"""The ``pypdetwo`` command."""

import argparse
import json
import os
import sys
from collections.abc import Sequence

from . import __version__, _gallery, _validation
from ._validation import report


def _validate(options: argparse.Namespace) -> int:
    results = {}
    for system in [options.system] if options.system else _validation.SYSTEMS:
        checks = list(_validation.run(system))
        results[system] = report.as_json(checks)
        if not options.json:
            print("\n".join(report.as_text(system, checks)), end="\n\n", flush=True)
    passed = all(result["passed"] for result in results.values())
    if options.json:
        print(json.dumps({"version": __version__, "passed": passed, "systems": results}, indent=1))
    return 0 if passed else 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="pypdetwo", description="Time-dependent PDEs in two dimensions.")
    parser.add_argument("--version", action="version", version=f"pypdetwo {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    validate = commands.add_parser("validate", help="run the published examples and compare with their tables")
    validate.add_argument("system", nargs="?", choices=_validation.SYSTEMS, help="default: all of them")
    validate.add_argument("--json", action="store_true", help="print JSON instead of tables")
    validate.set_defaults(run=_validate)
    _gallery.add_arguments(commands.add_parser("example", help="solve a problem of the gallery, and draw it"))
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and give its exit status: 0 for success, 1 for a mismatch, 2 for bad usage."""
    options = _parser().parse_args(argv)
    try:
        return int(options.run(options))
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # Python flushes stdout once more at exit, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
