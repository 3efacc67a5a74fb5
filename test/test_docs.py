"""The manual's links lead somewhere, and its Python runs. A page's blocks share their names."""

import re
import textwrap
from pathlib import Path

import pytest

from ci_fusion_ros import core

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r'^ *```python\n(.*?)^ *```', re.MULTILINE | re.DOTALL)
PAGES = [*ROOT.glob('README.md'), *sorted(ROOT.glob('docs/*.md'))]
PAGES_WITH_CODE = [page for page in PAGES if BLOCK.search(page.read_text(encoding='utf-8'))]


@pytest.mark.parametrize('page', PAGES_WITH_CODE, ids=lambda page: page.name)
def test_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text(encoding='utf-8'), {'__name__': '__main__'}
    for block in BLOCK.finditer(text):
        if 'fuse_sdp(' in block[1]:
            pytest.importorskip('cvxpy')
        padding = '\n' * text.count('\n', 0, block.start(1))  # A traceback gives the page's line.
        exec(compile(padding + textwrap.dedent(block[1]), str(page), 'exec'), namespace)


def test_library_manual_covers_every_public_name():
    words = set(re.findall(r'\w+', (ROOT / 'docs' / 'python.md').read_text(encoding='utf-8')))
    assert set(core.__all__) <= words


def anchors_of(page):
    headings = re.findall(r'^#+ (.*)', page.read_text(encoding='utf-8'), re.MULTILINE)
    return {re.sub(r'[^\w -]', '', each.lower()).replace(' ', '-') for each in headings}


@pytest.mark.parametrize('page', [*PAGES, *ROOT.glob('CONTRIBUTING.md')], ids=lambda x: x.name)
def test_links_lead_somewhere(page):
    links = re.findall(r'\]\((?!https?:)([^)#]*)#?([^)]*)\)', page.read_text(encoding='utf-8'))
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), f'{path}#{anchor}'
