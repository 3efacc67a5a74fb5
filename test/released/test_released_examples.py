"""The library examples of each release's manual still run. The copies must never be edited."""

from pathlib import Path

import pytest

EXAMPLES = sorted(Path(__file__).with_name('examples').glob('*.txt'))


@pytest.mark.parametrize('example', EXAMPLES, ids=lambda path: path.stem)
def test_example_runs(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = example.read_text(encoding='utf-8')
    if 'fuse_sdp(' in code:
        pytest.importorskip('cvxpy')
    exec(compile(code, str(example), 'exec'), {'__name__': '__main__'})
