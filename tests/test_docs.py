import re
import shutil
from pathlib import Path

import pytest

import asap_engine as asap

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The one warning that a page's examples may give, because its text explains it.
EXPLAINED = dict.fromkeys(["README.md", "fitting.md", "recipes.md"], r"\bL0\b")


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_print_what_is_shown(page, run, tmp_path, monkeypatch, capsys):
    text = page.read_text(encoding="utf-8")
    monkeypatch.chdir(shutil.copytree(ROOT / "assets" / "examples", tmp_path / "examples"))
    with asap.collect_warnings() as warnings:
        exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    assert len(warnings) == (page.name in EXPLAINED), warnings
    assert all(re.search(EXPLAINED[page.name], str(each)) for each in warnings)
    printed = capsys.readouterr().out
    if shown := re.findall(r"```text\n(.*?)```", text, re.DOTALL):
        assert printed == "".join(shown)
    for line in re.findall(
        r"^asap ((?:build|sweep|info|screens|reconstruct|fit) (?!--scheduler).*)",
        text,
        re.MULTILINE,
    ):
        status, _, complaint = run(line)
        assert status == 0, complaint


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    text = page.read_text(encoding="utf-8")
    for path, anchor in re.findall(r'(?:\]\(|src=")(?!https?:)([^)#"]*)#?([^)"]*)', text):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]


def test_the_table_from_the_paper_to_the_code_names_files_that_exist():
    text = (ROOT / "docs" / "method.md").read_text(encoding="utf-8")
    files = re.findall(r"`(\w+/\w+\.py)`", text)
    assert files
    assert [name for name in files if not (ROOT / "asap_engine" / name).exists()] == []
