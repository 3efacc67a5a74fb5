"""Writing an evaluation to a folder."""

import json
from pathlib import Path

from ..bag import FolderKind, begins_with
from . import _page
from ._result import Evaluation

DEMO_TITLE = 'A synthetic robot with correlated localizers'


def _report_kind(command: str, title: str) -> FolderKind:
    """`title` is a regular expression that the title begins with."""
    tests = {
        'report.json': begins_with(rf'\{{\s*"format": \d+,\s*"title": "{title}'),
        'report.html': begins_with(rf'(?s)<!DOCTYPE html>.*?<title>{title}[^<]* · fusion report<'),
    }

    def own_files(folder: Path) -> list[str]:
        files = filter(Path.is_file, (folder / name for name in tests))
        return [each.name for each in files if not each.stat().st_size or tests[each.name](each)]

    return FolderKind(f'a report of `ci-fusion {command}`', own_files)


DEMO_REPORT = _report_kind('demo', DEMO_TITLE)
EVALUATION_REPORT = _report_kind('evaluate', f'(?!{DEMO_TITLE})')


def write_report(evaluation: Evaluation, folder: Path) -> None:
    """Make `folder`, with report.json and report.html in it."""
    page = _page.render(evaluation)
    document = json.dumps(evaluation.to_json(), indent=2, allow_nan=False)
    folder.mkdir(parents=True)
    (folder / 'report.json').write_text(f'{document}\n', encoding='utf-8')
    (folder / 'report.html').write_text(page, encoding='utf-8')
