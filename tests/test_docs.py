"""Runs the manual's examples: Python blocks, and the lines of sh blocks that start with ``eoscore``."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("plugins/*/README.md"))]
# Only saves time, as in the command.
PRELUDE = "import atexit, gc; gc.set_threshold(50_000, 20, 20); atexit.register(gc.freeze); del atexit, gc\n"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def script_of(page):
    """One program with the page's examples in order, so that each can use the files of those before."""
    parts = []
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        if language == "python":
            parts.append(block)
        elif language == "sh":
            for line in re.findall(r"^eoscore (.*)", block.replace("\\\n", " "), re.M):
                command = f"{shlex.quote(sys.executable)} -m eoscore {line}"
                parts.append(f"__import__('subprocess').run({command!r}, shell=True, check=True)\n")
    return "\n".join(parts)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if script_of(page)], ids=lambda page: page.relative_to(ROOT).as_posix()
)
def test_the_examples_run(page, tmp_path):
    for plugin in ROOT.glob("plugins/*/eoscore_*/py.typed"):
        pytest.importorskip(plugin.parent.name)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "page.py").write_text(PRELUDE + script_of(page), "utf-8")
    result = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@each_page
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```|`[^`]*`", "", page.read_text("utf-8"), flags=re.M | re.S)
    targets = [target for target in re.findall(r"\]\(([^)#]+)", prose) if "://" not in target]
    assert [target for target in targets if not (page.parent / target).exists()] == []
