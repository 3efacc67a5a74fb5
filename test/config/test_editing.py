import pytest

from ci_fusion_ros.config import read_parameters
from ci_fusion_ros.config._editing import edited

NESTED = """# Our robot.
/**:
  ros__parameters:
    state: x y   # planar
    process_noise:
      - 1.0
      - 2.0  # north

    # The best one.
    sources:
      a:
        topic: /a
        type: Odometry
        variance: 0.5  # from the data sheet
      b: {topic: /b, type: Odometry}
      c:
        topic: /c
        type: Odometry
"""
DOTTED = """state: x y
process_noise: "1 2"
sources.a: {topic: /a, type: Odometry, variance: 0.5}
sources.b.topic: /b
sources.b.type: Odometry
sources: {c.topic: /c,
  c.type: Odometry}"""
SHARED = """state: x y
process_noise: [1, 2]
sources:
  b: &base {topic: /b, type: Odometry}
  a: {<<: *base, topic: /a, variance: 0.5}
  c: *base
"""
TWO_NODES = (
    NESTED
    + """/one:
  ros__parameters: {sources.a.variance: 3.0}
/two:
  ros__parameters: {sources.a.variance: 4.0}
"""
)
CHANGES = {
    'process_noise': [3e-7, 4.0],
    'sources.a.variance': [0.1, 0.2],
    'sources.b.covariance_scale': 9.0,
    'sources.c.covariance_scale': 2.0,
    'sources.c.min_variance': 0.01,
}


def edit(tmp_path, content, node=None):
    (tmp_path / 'old.yaml').write_bytes(content)
    old = read_parameters(tmp_path / 'old.yaml', node)
    changes = {name: (value, f'new {name}') for name, value in CHANGES.items()}
    text = edited(old, changes, ['Heading\nrate: 1'])
    (tmp_path / 'new.yaml').write_text(text, encoding='utf-8')
    assert read_parameters(tmp_path / 'new.yaml', node).build() == old.build(CHANGES)
    assert all(f'# new {name}\n' in text for name in CHANGES)
    return text


@pytest.mark.parametrize(
    'content',
    [
        NESTED.encode(),
        NESTED.replace('\n', '\r\n').encode('utf-16'),
        ('---\n' + NESTED.replace(': ', ':\t').replace('Our', 'Été') + '---\n').encode('cp1252'),
        DOTTED.encode(),
        SHARED.encode(),
    ],
)
def test_only_the_changed_values_differ_however_the_file_is_spelt(tmp_path, content):
    edit(tmp_path, content)


def test_comments_and_other_nodes_are_kept(tmp_path):
    text = edit(tmp_path, TWO_NODES.encode(), '/one')
    for comment in ('Our robot.', 'planar', 'north', 'The best one.', 'from the data sheet'):
        assert f'# {comment}\n' in text
    assert read_parameters(tmp_path / 'new.yaml', '/two').build().sources['a'].variance == (4.0,)
