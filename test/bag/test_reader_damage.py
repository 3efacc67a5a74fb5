"""Bags that were cut off, damaged or taken apart."""

import random
import shutil
import tempfile
from contextlib import closing, suppress

import pytest

pytest.importorskip('rosbags')

import apsw

from ci_fusion_ros.bag._errors import BagError
from support import bag_files as bags
from support.bag_files import KINDS, read_all, record


@pytest.mark.slow
@pytest.mark.parametrize('kind', KINDS)
@pytest.mark.parametrize('zero_filled', [False, True], ids=['short', 'zeros'])
def test_cut_off_file_gives_its_beginning(tmp_path, kind, zero_filled):
    file = record(tmp_path / 'bag', kind, range(600), size=4_000)
    whole = file.read_bytes()
    kept = len(whole) * 3 // 4
    file.write_bytes(whole[:kept] + bytes(len(whole) - kept) * zero_filled)
    records, bag = read_all(file)
    intact = [r.time for r in records if r.message and r.message.data == bags.text(r.time, 4_000)]
    # Zeros cost the chunk that they start in; a mere cut costs only its end.
    assert len(intact) > (250 if zero_filled else 400)
    assert intact == list(range(len(intact)))
    assert len(records) <= len(intact) + 1
    assert any('cut off' in problem for problem in bag.problems)


@pytest.mark.parametrize('size', [0, 4_200, 30_000], ids=['in-page', 'overflow', 'chain'])
def test_sqlite_pages_give_what_sqlite_gives(tmp_path, size):
    file = record(tmp_path / 'bag', 'sqlite', [-(2**40), 0, 1, 300, 2**31, 2**62], size)
    expected, _ = read_all(file)
    data = bytearray(file.read_bytes())
    data[28] = 1  # The header now counts far more pages than there are.
    file.write_bytes(data)
    records, bag = read_all(file)
    assert repr(records) == repr(expected)
    assert 'intact pages' in bag.problems[0]


@pytest.mark.parametrize('kind', ['ros1', 'bz2', 'lz4'])
def test_ros1_recorder_killed_inside_a_chunk(tmp_path, kind):
    """The bag's header and the open chunk still hold the zeros that the recorder starts with."""
    file = record(tmp_path / 'bag', kind, range(10))
    data = bytearray(file.read_bytes())
    for field, size in ((b'index_pos=', 8), (b'chunk_count=', 4), (b'size=', 4 + 4)):
        start = data.index(field) + len(field)
        data[start : start + size] = bytes(size)
    file.write_bytes(data[: data.index(b'op=\4') - 8])
    records, bag = read_all(file.rename(file.with_suffix('.bag.active')).parent)
    assert [r.message.data for r in records] == [bags.text(time) for time in range(10)]
    assert len(bag.problems) == 1


@pytest.mark.slow
@pytest.mark.parametrize('kind', ['mcap-zstd', 'sqlite', 'bz2'])
def test_damage_in_the_middle_spares_both_ends(tmp_path, kind):
    file = record(tmp_path / 'bag', kind, range(900), size=3_000)
    data = bytearray(file.read_bytes())
    middle = len(data) // 2
    data[middle : middle + 9_000] = b'\xff' * 9_000
    file.write_bytes(data)
    records, bag = read_all(file)
    assert (records[0].time, records[-1].time) == (0, 899)
    assert 500 < len(records) < 900
    assert 'damaged' in bag.problems[0]


@pytest.mark.slow
@pytest.mark.parametrize('kind', KINDS)
def test_any_damage_gives_ordered_records_or_our_error(tmp_path, kind):
    file = record(tmp_path / 'bag', kind, range(20))
    whole = file.read_bytes()
    filled = [index for index, byte in enumerate(whole) if byte not in b'\0 ']
    generator = random.Random(kind)
    for _ in range(25):
        data = bytearray(whole)
        for index in generator.sample(filled, 3):
            data[index] = generator.randrange(256)
        file.write_bytes(data[: generator.choice([None, generator.choice(filled)])])
        with suppress(BagError):
            times = [r.time for r in read_all(file)[0]]
            assert times == sorted(times)


def test_write_ahead_log_is_read_and_left_untouched(tmp_path, monkeypatch):
    file = record(tmp_path / 'live', 'sqlite', [1])
    with closing(apsw.Connection(str(file))) as recorder:
        recorder.execute('PRAGMA journal_mode=WAL').fetchall()
        recorder.execute('INSERT INTO messages VALUES (2, 1, 3, ?)', [bags.cdr('last words')])
        crashed = shutil.copytree(file.parent, tmp_path / 'crashed')
    before = {entry: entry.read_bytes() for entry in crashed.iterdir()}
    (tmp_path / 'scratch').mkdir()
    monkeypatch.setattr(tempfile, 'tempdir', str(tmp_path / 'scratch'))

    assert read_all(crashed)[0][-1].message.data == 'last words'
    assert {entry: entry.read_bytes() for entry in crashed.iterdir()} == before
    assert not any((tmp_path / 'scratch').iterdir())


@pytest.mark.parametrize(
    'content', [None, b'', b'\xff\0', b'a: [', b'rosbag2_bagfile_information:']
)
def test_metadata_is_not_needed_even_for_compressed_messages(tmp_path, content):
    metadata = record(tmp_path / 'bag', 'sqlite-message', [1, 2]).with_name('metadata.yaml')
    metadata.unlink()
    if content is not None:
        metadata.write_bytes(content)
    records, bag = read_all(tmp_path / 'bag')
    assert [r.message.data for r in records] == [bags.text(1), bags.text(2)]
    assert [problem.split()[0] for problem in bag.problems] == ['metadata.yaml']


def test_renamed_file_is_found(tmp_path):
    file = record(tmp_path / 'bag', 'mcap', [1, 2])
    file.rename(file.with_name('renamed.mcap'))
    assert len(read_all(file.parent)[0]) == 2


@pytest.mark.parametrize(
    ('metadata', 'emptied', 'problem'),
    [
        (True, False, 'bag_1.mcap is missing'),
        (False, False, 'missing between bag_0.mcap and bag_2.mcap'),
        (True, True, 'bag_1.mcap was skipped (it is empty)'),
    ],
)
def test_lost_part_of_a_split_bag(tmp_path, metadata, emptied, problem):
    folder = tmp_path / 'bag'
    folder.mkdir()
    for part in (0, 2):
        record(tmp_path / str(part), 'mcap', [part]).rename(folder / f'bag_{part}.mcap')
    if emptied:
        (folder / 'bag_1.mcap').touch()
    if metadata:
        (folder / 'metadata.yaml').write_text(
            'rosbag2_bagfile_information:\n  message_count: 3\n'
            '  relative_file_paths: [old/bag_0.mcap, old/bag_1.mcap, old/bag_2.mcap]\n'
        )
    records, bag = read_all(folder)
    assert [r.time for r in records] == [0, 2]
    assert problem in '\n'.join(bag.problems)
    assert ('2 of the 3 messages' in bag.problems[-1]) == metadata
