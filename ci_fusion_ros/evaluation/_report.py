"""Writing an evaluation to a folder."""

import json
from pathlib import Path

from ._result import Evaluation


def write_report(evaluation: Evaluation, folder: Path) -> None:
    """Make `folder`, with report.json and report.html in it."""
    from ._page import render  # It loads matplotlib, which takes a second.

    page = render(evaluation)
    document = json.dumps(evaluation.to_json(), indent=2, allow_nan=False)
    folder.mkdir(parents=True)
    (folder / 'report.json').write_text(f'{document}\n', encoding='utf-8')
    (folder / 'report.html').write_text(page, encoding='utf-8')
