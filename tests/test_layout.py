"""The tree and the manual stay easy to find one's way in."""

import ast
import re
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = [file for package in ("agents", "state", "stream") for file in (ROOT / package).rglob("*.py")]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def defined_in(file, kinds=(ast.ClassDef, ast.FunctionDef)):
    return [node.name for node in ast.parse(file.read_text()).body if isinstance(node, kinds)]


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_no_two_public_classes_share_a_name():
    names = Counter(name for file in SOURCES for name in defined_in(file, ast.ClassDef) if name[0] != "_")
    assert [name for name, count in names.items() if count > 1] == []


def test_no_folder_has_more_than_18_modules():
    assert [folder for folder, count in Counter(file.parent for file in SOURCES).items() if count > 18] == []


@each_page
def test_links_lead_to_their_heading_or_function(page):
    for text, path, anchor in re.findall(r"\[([^]]*)\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
        if target.suffix == ".py" and re.fullmatch(r"`\w+`", text):
            assert text.strip("`") in defined_in(target)


@each_page
def test_the_files_that_a_page_names_exist(page):
    named = re.findall(r"\b(?:agents|state|stream|tests|benchmarks|deploy)/[\w/]+\.\w+", page.read_text())
    assert [path for path in named if not (ROOT / path).exists()] == []
