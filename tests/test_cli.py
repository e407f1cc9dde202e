"""The ``pypdetwo`` command."""

import json
import math
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pypdetwo as p2
from pypdetwo import _cli, _validation
from pypdetwo._validation.check import Check, Known

WITHOUT_EXTRAS = """
import sys
sys.modules.update(dict.fromkeys(["numba", "matplotlib", "xarray"]))
from pypdetwo._cli import main
sys.exit(main())
"""


@pytest.mark.parametrize("system", _validation.SYSTEMS)
def test_validate_passes_elsewhere_and_without_extras(system, tmp_path):
    command = [sys.executable, "-c", WITHOUT_EXTRAS, "validate", system, "--json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")
    report = json.loads(done.stdout)
    checks = report["systems"][system]["checks"]
    assert report["passed"] and len(checks) > 10
    assert all((check["verdict"] == "ok") == (check["reason"] is None) for check in checks)


@pytest.mark.parametrize(
    ("computed", "known", "verdict", "status"),
    [
        (1.05, None, "ok", 0),
        (1.2, None, "MISMATCH", 1),
        (math.nan, None, "MISMATCH", 1),
        (2.0, Known(2.0, "the reason"), "misprint", 0),
        (1.0, Known(2.0, "the reason"), "MISMATCH", 1),
    ],
)
def test_verdicts(computed, known, verdict, status, monkeypatch, capsys):
    monkeypatch.setattr(_validation, "run", lambda system: [Check("table", "value", 1.0, computed, 0.1, known)])
    assert _cli.main(["validate"]) == status
    text = capsys.readouterr().out
    assert len(re.findall(rf"value +1 +\S+  {verdict}", text)) == 5
    assert ("the reason" in text) == (known is not None)
    assert _cli.main(["validate", "--json"]) == status
    assert json.loads(capsys.readouterr().out, parse_constant=pytest.fail)["passed"] == (status == 0)


def test_unknown_system(capsys):
    with pytest.raises(SystemExit, match="2"):
        _cli.main(["validate", "pdethree"])
    assert re.search("pdethree.*pdetwo.*d03raf", capsys.readouterr().err)


def test_the_version_is_the_same_everywhere(capsys):
    with pytest.raises(SystemExit, match="0"):
        _cli.main(["--version"])
    assert capsys.readouterr().out == f"pypdetwo {p2.__version__}\n"
    for name in ("pyproject.toml", "CITATION.cff"):
        text = (Path(__file__).parents[1] / name).read_text(encoding="utf-8")
        assert re.search(r'^version(?: =|:) "(.*)"', text, re.MULTILINE)[1] == p2.__version__
