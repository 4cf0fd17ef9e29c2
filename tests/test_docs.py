import re
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, run, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    monkeypatch.chdir(shutil.copytree(ROOT / "assets" / "examples", tmp_path / "examples"))
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    for line in re.findall(
        r"^asap ((?:build|sweep|info|screens|reconstruct) (?!--scheduler).*)", text, re.MULTILINE
    ):
        status, _, complaint = run(line)
        assert status == 0, complaint
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists()
