import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from ci_fusion_ros.adapters import InputHealth
from ci_fusion_ros.evaluation import evaluate, write_report
from ci_fusion_ros.evaluation._residuals import Column
from support.evaluations import add_estimate, add_result, pose_message, recording_of

charts = pytest.importorskip('ci_fusion_ros.evaluation._charts')

NAME = '_$\\x$ ${title} "></svg><script>alert(1)</script> & ' + 'long' * 30
#: Opens the report at the width of a phone, which a browser's window cannot be made to have.
PHONE = """<iframe src="report.html" width="360" style="border: 0"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document, all = selector => [...page.querySelectorAll(selector)];
  all('details').forEach(each => each.open = true);
  document.querySelector('pre').textContent = JSON.stringify({
    title: page.querySelector('h1').textContent,
    headings: all('h2').map(each => each.textContent),
    rows: all('tbody th').map(each => each.textContent),
    scripts: page.scripts.length,
    drawn: all('img').map(each => each.naturalWidth > 0),
    overflows: all('html, .table').some(each => each.scrollWidth > each.clientWidth),
  });
};</script>"""


@pytest.fixture(scope='module')
def evaluation():
    recording, random = recording_of('x y'), np.random.default_rng(0)
    for step in range(50):
        seconds, place = step / 10, np.array([step, 0.0])
        recording.add_truth(pose_message(seconds, (*place, 0)))
        add_result(recording, seconds, random.normal(place))
        add_estimate(recording, 'a', seconds, random.normal(place, 4), sender=NAME)
    health = InputHealth(received=1, reasons={'unknown_frame': NAME})
    health.refused['unknown_frame'] = 1
    return evaluate(recording, {'a': health}, title=NAME, remarks=[f'\x1b[2J\udcff{NAME}'])


@pytest.fixture(scope='module')
def folder(evaluation, tmp_path_factory):
    folder = tmp_path_factory.mktemp('page') / 'report'
    write_report(evaluation, folder)
    return folder


def test_names_stay_text_and_nothing_is_fetched(evaluation, folder):
    page = (folder / 'report.html').read_text(encoding='utf-8')
    assert html.escape(f'a:{NAME} is overconfident') in page
    assert '<script' not in page
    assert set(re.findall(r'(?:src=|href=|url\()"?(\w+)', page)) == {'data'}
    assert '\x1b' not in str(evaluation)
    assert json.loads((folder / 'report.json').read_text()) == evaluation.to_json()


def test_charts_of_a_long_recording_are_small_and_keep_its_spikes():
    times = np.arange(500_000) / 50
    errors = np.random.default_rng(0).normal(size=len(times))
    errors[123_457] = 700
    chart = charts.error_chart(Column(times, errors, np.ones(len(times))), '#000000', times[-1])
    assert len(chart) < 40_000
    assert max(map(int, re.findall(r'>\N{MINUS SIGN}(\d+)<', chart))) >= 400
    track = charts.Trace(np.column_stack([times, errors]), '#000000', joined=True)
    assert len(charts.plane_chart([track], [])) < 60_000


@pytest.mark.slow
def test_the_page_fits_a_phone_in_a_browser(folder, tmp_path):
    names = ('chromium', 'chromium-browser', 'google-chrome')
    if not (browser := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip('there is no Chromium on PATH')
    shutil.copy(folder / 'report.html', tmp_path)
    (tmp_path / 'phone.html').write_text(PHONE)
    flags = (
        '--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking '
        '--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom'
    )
    as_root = ['--no-sandbox'] if hasattr(os, 'geteuid') and os.geteuid() == 0 else []
    command = [browser, *flags.split(), *as_root, f'--user-data-dir={tmp_path / "profile"}']
    command.append((tmp_path / 'phone.html').as_uri())
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search('<pre>(.*)</pre>', dom)[1]))
    assert seen['title'] == NAME
    assert f'a:{NAME}' in seen['rows']
    assert seen['headings'][:5] == [
        'Verdict',
        'Accuracy and consistency',
        'Track',
        'Errors',
        'Weights',
    ]
    assert seen['drawn'] == [True] * 8
    assert (seen['scripts'], seen['overflows']) == (0, False)
