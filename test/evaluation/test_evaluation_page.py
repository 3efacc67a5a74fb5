import base64
import html
import json
import re
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

from ci_fusion_ros.adapters import InputHealth
from ci_fusion_ros.evaluation import evaluate, write_report
from ci_fusion_ros.evaluation._charts import Chart, Charts, Curve
from support.browser import chromium
from support.evaluations import add_estimate, add_result, pose_message, recording_of

pytest.importorskip('plotly')
pytestmark = pytest.mark.slow

NAME = '<b>%{x}</b> _$\\x$ ${title} "></script><script>alert(1)</script> & ' + 'long' * 30
#: The synthetic recording lasts an hour. At this time, the result is 70 m off in y.
SPIKE = 1234.5
TRACK, LENGTH = 'The track', 'Size of the error in position'


def figure(caption):
    return f'figures.find(each => each.textContent.startsWith({json.dumps(caption)}))'


def plot(caption):
    return f'{figure(caption)}.querySelector(".plot")'


def curve(page, caption, name):
    found = page.value(f'{plot(caption)}.data.find(each => each.name == "{name}")')
    return np.array([found['x'], found['y']], dtype=float)


def show(page, caption):
    """Scroll to a chart, and give the box of its axes once it is up to date."""
    page.box(figure(caption))
    page.wait(f'{figure(caption)}.drawnSpan === span && !!{plot(caption)}.on')
    return page.box(f'{plot(caption)}.querySelector(".nsewdrag")')


def drag(page, caption, start, end, down=0.0):
    """Between shares of the chart's width, around its middle."""
    left, top, width, height = show(page, caption)
    first = left + start * width, top + (0.5 - down) * height
    last = left + end * width, top + (0.5 + down) * height
    page.mouse('Pressed', *first)
    page.mouse('Moved', *last, held=True)
    page.mouse('Released', *last)


@pytest.fixture(scope='module')
def evaluation():
    recording, random = recording_of('x y'), np.random.default_rng(0)
    for seconds in np.arange(7201) / 2:
        place = np.array([691_000 + seconds, 5_334_000.0])
        recording.add_truth(pose_message(seconds, (*place, 0)))
        add_result(recording, seconds, place + (0, 70 if seconds == SPIKE else random.normal()))  # noqa: RUF005
        if not 600 < seconds < 660:
            add_estimate(recording, 'a', seconds, random.normal(place, 4), sender=NAME)
    health = InputHealth(received=1, reasons={'unknown_frame': NAME})
    health.refused['unknown_frame'] = 1
    return evaluate(recording, {'a': health}, title=NAME, remarks=[f'\x1b[2J\udcff{NAME}'])


@pytest.fixture(scope='module')
def folder(evaluation, tmp_path_factory):
    folder = tmp_path_factory.mktemp('page') / 'report'
    write_report(evaluation, folder)
    return folder


@pytest.fixture(scope='module')
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp('profile')) as page:
        yield page


@pytest.fixture
def page(browser, folder):
    browser.open(folder / 'report.html')
    yield browser
    assert browser.errors == []
    requests = {each['request']['url'] for each in browser.said('Network.requestWillBeSent')}
    assert {each.partition(':')[0] for each in requests} <= {'file', 'data', 'blob'}


def test_names_stay_text(evaluation, folder):
    page = (folder / 'report.html').read_text(encoding='utf-8')
    assert html.escape(f'a:{NAME} is overconfident') in page
    assert page.count('</script>') == 3
    assert 'an outage, from 600.0 to 660.0 s' in page
    assert '\x1b' not in str(evaluation)
    assert json.loads((folder / 'report.json').read_text()) == evaluation.to_json()


def test_without_plotly_the_tables_remain(evaluation, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, 'plotly.offline', None)
    write_report(evaluation, tmp_path / 'report')
    page = (tmp_path / 'report/report.html').read_text(encoding='utf-8')
    assert 'python3-plotly' in capsys.readouterr().err
    assert 'NEES/dof' in page and 'class="uncharted"' in page and '<script>' not in page


def test_charts_of_a_long_recording_are_bounded_and_keep_its_spikes_and_gaps():
    times = np.delete(np.arange(720_000) / 200, slice(1000, 2000))
    errors = np.random.default_rng(0).normal(size=len(times))
    errors[123_457] = 700
    charts = Charts(3600)
    charts.grid(Chart('', '', [Curve('a', '#000000', 'line', times, errors)] * 30))
    text = charts.to_json()
    base, offsets = json.loads(text)['charts'][0]['curves'][0]['y']
    kept = base + np.frombuffer(base64.b64decode(offsets), '<f4')
    assert len(text) < 10e6
    assert (np.nanmax(kept), np.isnan(kept).sum()) == (pytest.approx(700), 1)


def test_a_drag_zooms_every_chart_and_brings_out_each_sample(page):
    show(page, LENGTH)
    times, sizes = curve(page, LENGTH, 'CI')
    assert len(times) < 2000 and (times[sizes.argmax()], sizes.max()) == pytest.approx((SPIKE, 70))

    drag(page, LENGTH, 0.3, 0.4)
    start, end = page.wait('span[0] > 0 && span')
    assert (start, end) == pytest.approx((1080, 1440), abs=10)
    show(page, LENGTH)
    assert np.diff(curve(page, LENGTH, 'CI')[0]) == pytest.approx(0.5)
    show(page, 'Weight')
    assert page.value(f'{plot("Weight")}.layout.xaxis.range') == [start, end]
    show(page, TRACK)
    east, _ = curve(page, TRACK, 'truth')
    assert east[[0, -1]] - 691_000 == pytest.approx([start, end], abs=0.5)

    page.click('document.getElementById("whole")')
    show(page, LENGTH)
    assert page.value(f'{plot(LENGTH)}.layout.xaxis.range') == [0, 3600]


def test_the_track_zooms_by_itself_and_brings_out_each_sample(page):
    drag(page, TRACK, 0.45, 0.55, down=0.05)
    page.wait(f'!!{figure(TRACK)}.box')
    east, _ = curve(page, TRACK, 'truth')
    assert np.diff(east) == pytest.approx(0.5) and 200 < np.ptp(east) < 600
    assert page.value('span') == [0, 3600]


def test_hovering_gives_the_values_with_names_as_text(page):
    left, top, width, height = show(page, LENGTH)

    def label():
        page.mouse('Moved', left + width * SPIKE / 3600, top + height / 2)
        return page.value(f'{plot(LENGTH)}.querySelector(".hoverlayer").textContent')

    assert 'a:<b>%{x}</b>' in page.wait(label)
    assert re.search(r'CI : \d', label())


def test_a_chart_is_saved_as_svg_and_as_pdf(page, tmp_path):
    show(page, LENGTH)
    page.call('Page.setDownloadBehavior', behavior='allow', downloadPath=str(tmp_path))
    page.click(f'{figure(LENGTH)}.querySelector(".svg")')
    (file,) = page.wait(lambda: list(tmp_path.glob('*.svg')))
    drawing = ElementTree.parse(file).getroot()
    assert {'time (s)', 'position (m)', 'CI'} <= set(drawing.itertext())
    assert max(len(each.get('d', '')) for each in drawing.iter()) > 5000

    page.value('window.print = () => { window.isAsked = true; }')  # Headless, it has no dialog.
    page.click(f'{figure(LENGTH)}.querySelector(".pdf")')
    page.wait('window.isAsked')
    one, whole = (base64.b64decode(page.call('Page.printToPDF')['data']) for _ in range(2))
    assert one.count(b'/Type /Page\n') == 1 < whole.count(b'/Type /Page\n')
    assert b'/Subtype /Image' not in one


def test_the_page_fits_a_phone(page, folder):
    page.open(folder / 'report.html', width=360)
    page.value('document.querySelectorAll("details").forEach(each => each.open = true)')
    page.value('drawStale(figures).then(() => true)')
    assert page.value('figures.map(each => !!each.querySelector(".trace"))') == [True] * 11
    assert page.value('document.querySelector("h1").textContent') == NAME
    overflows = 'each => each.scrollWidth > each.clientWidth'
    assert not page.value(f'[...document.querySelectorAll("html, .table")].some({overflows})')
