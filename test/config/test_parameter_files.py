import codecs
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ci_fusion_ros.config import ConfigError, load_config
from ci_fusion_ros.config._reference import reference_page

ROOT = Path(__file__).resolve().parents[2]
CLEAN = """\
/**:
  ros__parameters:
    state: x y yaw  # déjà vu
    process_noise: [0.1, 1.0, 0.000000001]
    sources:
      rail:
        topic: /rail
        type: ci_fusion_ros/msg/Estimate
        h: "0.6 0.8 0; 0 0 1"
"""


@pytest.fixture(scope='module')
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp('config') / 'fusion.yaml'

    def load(content, node=None):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config(path, node)

    return load


@pytest.mark.parametrize(
    'variant',
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.replace('\n', '\r\n'),
        CLEAN.encode('utf-16'),
        CLEAN.encode('utf-16-be'),
        CLEAN.encode('utf-32'),
        CLEAN.encode('cp1252'),
        CLEAN.replace('x y yaw', '[x, y, yaw]'),
        CLEAN.replace('1.0, 0.000000001', '1, 1e-9'),
        CLEAN.replace('[0.1, 1.0, 0.000000001]', '0.1 1 1E-9'),
        CLEAN.replace('"0.6 0.8 0; 0 0 1"', '[[0.6, 0.8, 0], [0, 0, 1]]'),
        CLEAN.replace('ci_fusion_ros/msg/', 'ci_fusion_ros/'),
        CLEAN.replace('/**', 'any_name'),
        CLEAN.replace('/**:\n  ros__parameters:\n', ''),
        CLEAN.replace('        topic: /rail\n', '') + '    sources.rail.topic: /rail\n',
        CLEAN.replace('topic: /rail', '<<: {topic: /rail}'),
        '---\n' + CLEAN + 'amcl:\n  ros__parameters:\n    alpha1: 0.2\n',
    ],
)
def test_other_spellings_read_like_the_clean_file(load, variant):
    clean = load(CLEAN)
    assert clean.state == ('x', 'y', 'yaw')
    assert clean.process_noise == (0.1, 1.0, 1e-9)
    assert clean.sources['rail'].h == ((0.6, 0.8, 0.0), (0.0, 0.0, 1.0))
    assert load(variant) == clean


@pytest.mark.parametrize(
    ('content', 'expected'),
    [
        (CLEAN + '    state: x\n', r":10: duplicate key 'state' \(also on line 3\)"),
        (CLEAN + '    sources.rail.topic: /b\n', r':10: duplicate key .* line 7'),
        (CLEAN + '    gait: 3\n', r":10: gait: unknown key; did you mean 'gate'"),
        (CLEAN + '        timeuot: 3\n', r":10: sources.rail.timeuot: .* 'timeout'"),
        (CLEAN + '    rate: 10,5\n', r':10: rate: .* not a finite number'),
        (CLEAN + '    rate: .nan\n', r':10: rate: .* not a finite number'),
        (CLEAN + '    rate:\n', r':10: rate: has no value'),
        (CLEAN + '        variance: 1,5\n', r':10: .* decimal mark'),
        (CLEAN + '  rate: 3\n', r":10: 'rate' is not inside"),
        (CLEAN + '\trate: 3\n', r':10: not valid YAML'),
        (CLEAN + '---\na: 1\n', r':11: a second document'),
        (CLEAN.replace('ros__', 'ros_'), 'two underscores'),
        (CLEAN.replace('/rail', '/räil').encode('cp1252'), r':7: .* not UTF-8'),
        ('', 'holds no parameters'),
        (bytes(range(256)), 'not a text file'),
        ('a: ' + '[' * 50 + ']' * 50, 'nested more than'),
        ('#' * (1 << 21), 'larger than'),
        (
            'a0: &a0 [1, 1]\n'
            + ''.join(f'a{i + 1}: &a{i + 1} [{f"*a{i}," * 9}]\n' for i in range(15)),
            'aliases expanded',
        ),
        ('a: &a [*a]', 'not defined'),
    ],
    ids=range(19),
)
def test_a_bad_file_gets_one_line_with_the_place(load, content, expected):
    with pytest.raises(ConfigError, match=expected) as caught:
        load(content)
    assert '\n' not in str(caught.value)


def test_the_top_key_must_match_the_node(load):
    named = CLEAN.replace('/**', '/**/fusion')
    assert load(named, '/robot1/fusion') == load(named, 'fusion') == load(CLEAN)
    with pytest.raises(ConfigError, match=r'no sources for the node /other.*top key'):
        load(named, '/other')


def test_a_file_with_two_filters_needs_a_name(load):
    both = CLEAN.replace('/**', 'a') + CLEAN.replace('/**', 'b') + '    rate: 5\n'
    assert load(both, 'b').rate == 5
    with pytest.raises(ConfigError, match='--node'):
        load(both)


@pytest.mark.slow
@given(st.data())
def test_damaged_text_raises_only_our_error(load, data):
    text = data.draw(st.sampled_from(sorted((ROOT / 'config').glob('*.yaml')))).read_text()
    pieces = st.text(max_size=5) | st.sampled_from([*'[]{}:,-&*!|>"\n', '1e999', '-1', ': {}', '~'])
    for _ in range(data.draw(st.integers(1, 4))):
        start = data.draw(st.integers(0, len(text)))
        text = text[:start] + data.draw(pieces) + text[start + data.draw(st.integers(0, 12)) :]
    try:
        assert load(text).state
    except ConfigError as error:
        assert 'fusion.yaml' in str(error)


@pytest.mark.parametrize(
    'path', sorted((ROOT / 'config').glob('*.yaml')), ids=lambda path: path.name
)
def test_the_examples_are_valid(path):
    assert load_config(path).sources


def test_the_reference_page_is_current():
    assert (ROOT / 'docs' / 'parameters.md').read_text() == reference_page(), (
        'run scripts/write_parameter_reference.py'
    )


@pytest.mark.parametrize(
    'lines',
    [
        f'a: &a "{"1 " * 190_000}"\nprocess_noise: [{"*a, " * 20_000}]',
        f'a: &a {"1" * 300_000}\nb: &b [*a, *a, *a]\nprocess_noise: [*b, *b, *b]',
        f'? {"k" * 300_000}\n: {{{", ".join(f"k{n}: 1" for n in range(20_000))}}}',
    ],
    ids=['numbers', 'nested', 'key'],
)
def test_text_counts_towards_the_limit_each_time_it_is_repeated(load, lines):
    with pytest.raises(ConfigError, match='characters, aliases expanded'):
        load(f'state: x\n{lines}')


def test_a_long_false_number_is_refused_without_backtracking(load):
    with pytest.raises(ConfigError, match='not a finite number'):
        load(f'state: x\nrate: {"1" * 900_000}x')


@pytest.mark.parametrize(
    ('line', 'cause'),
    [
        ('world_frame: \u201cmap\u201d', 'world_frame: .* curly quotes'),
        ('base_frame: \u2018base\u2019', 'base_frame: .* curly quotes'),
        ('sender: \u201eme\u201c', 'sender: .* curly quotes'),
        ('transforms: {\u201cgps\u201d: {xyz: 1 0 0}}', 'transforms.* curly quotes'),
        ('world_frame: map\u200b', 'invisible character'),
    ],
)
def test_a_name_pasted_from_a_word_processor_is_refused(load, line, cause):
    with pytest.raises(ConfigError, match=cause):
        load(f'{CLEAN}    {line}\n')
