from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile('seeded', derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile('seeded')


@pytest.hookimpl(tryfirst=True)  # Before -m selects.
def pytest_collection_modifyitems(items):
    for item in items:
        if 'live' in getattr(item, 'fixturenames', ()):
            item.add_marker(pytest.mark.live)


@pytest.fixture(scope='session')
def data():
    """The folder of recordings and reference cases, which lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / 'shared' / 'data'
    if not folder.is_dir():
        pytest.skip('the test data folder ../shared/data is absent')
    return folder


@pytest.fixture
def live(tmp_path, monkeypatch):
    """A DDS domain of the test's own, on loopback."""
    from ci_fusion_ros.node._spin import isolate_on_loopback
    from support.live import Live  # Skips where there is no ROS.

    monkeypatch.setenv('ROS_LOG_DIR', str(tmp_path / 'log'))
    isolate_on_loopback()
    live = Live(tmp_path)
    yield live
    live.close()
