"""mypy accepts the manual's examples, and rejects mistakes in calls to the package."""

import re
import subprocess
import sys
from pathlib import Path

import epiteach

ROOT = Path(__file__).parents[1]
IMPORTS = ["import epiteach as et", "from epiteach.engine import ode", "problem: et.Problem"]
MISTAKES = [
    'ode.adaptive("nonsense")',
    "et.datasets.boarding_school().no_such_method(3)",
    "et.fit(problem).sumary()",
    'et.fit(problem, draws="many")',
    "et.predict(problem).no_such_method(3)",
    "et.particle_filter(problem).log_likelihood",
]


def test_mypy_rejects_each_mistake_and_nothing_in_the_manual(tmp_path):
    manual = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    examples = re.findall(r"^```python\n(.*?)^```", manual, re.M | re.S)
    (tmp_path / "manual.py").write_text("# mypy: allow-untyped-defs\n" + "".join(examples), "utf-8")
    lines = [*IMPORTS, *MISTAKES]
    (tmp_path / "mistakes.py").write_text("\n".join(lines))

    command = [sys.executable, "-m", "mypy", *tmp_path.glob("*.py")]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout

    assert "manual.py" not in report
    rejected = {lines[int(n) - 1] for n in re.findall(r"mistakes\.py:(\d+): error", report)}
    assert rejected == set(MISTAKES), report


def test_the_package_declares_that_it_has_types():
    assert Path(epiteach.__file__).with_name("py.typed").exists()
