import os
import shutil
from pathlib import Path

import pytest

from ci_fusion_ros.bag._errors import BagError
from ci_fusion_ros.bag._staging import staged

METADATA = 'rosbag2_bagfile_information: {relative_file_paths: [a.db3], message_count: 0}'
BAG = {'metadata.yaml': METADATA, 'a.db3': 'old'}


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make(path, content):
    """A string is a file, and a dictionary a folder."""
    if isinstance(content, str):
        path.write_text(content)
        return
    path.mkdir(exist_ok=True)
    for name, inner in content.items():
        make(path / name, inner)


def tree(path=Path()):
    return {e.name: tree(e) for e in path.iterdir()} if path.is_dir() else path.read_text()


def stage(target, content, overwrite=False, inputs=()):
    with staged(Path(target), overwrite=overwrite, inputs=[Path(p) for p in inputs]) as path:
        make(path, content)


@pytest.mark.parametrize('content', ['text', {'a': 'text'}])
def test_output_appears_only_at_the_end(content):
    with staged(Path('new/out'), overwrite=False) as path:
        assert (path.name, path.exists()) == ('out', False)
        make(path, content)
        assert [name[0] for name in tree()['new']] == ['.']
    assert tree() == {'new': {'out': content}}


@pytest.mark.parametrize('target', ['out', 'new/folders/out'])
@pytest.mark.parametrize(
    ('raised', 'seen'), [(KeyboardInterrupt, KeyboardInterrupt), (OSError, BagError)]
)
def test_exception_leaves_everything_as_it_was(target, raised, seen):
    make(Path('out'), 'old')
    with pytest.raises(seen), staged(Path(target), overwrite=True) as path:
        make(path, {'half': 'written'})
        raise raised
    assert tree() == {'out': 'old'}


@pytest.mark.parametrize('fatal_move', range(3))
def test_interrupted_swap_is_undone(monkeypatch, fatal_move):
    make(Path('out'), BAG)
    move, calls = shutil.move, iter(range(100))

    def interrupted(source, destination):
        move(source, destination)
        if next(calls) == fatal_move:
            raise KeyboardInterrupt

    monkeypatch.setattr(shutil, 'move', interrupted)
    with pytest.raises(KeyboardInterrupt):
        stage('out', {'metadata.yaml': 'new'}, overwrite=True)
    assert tree() == {'out': BAG}


@pytest.mark.parametrize('old', ['old', BAG])
def test_existing_target_is_refused_up_front(old):
    make(Path('out'), old)
    with pytest.raises(BagError, match='--overwrite'), staged(Path('out'), overwrite=False):
        pytest.fail('the work was started')


def test_target_made_in_the_meantime_is_kept():
    with pytest.raises(BagError, match='--overwrite'), staged(Path('out'), overwrite=False) as path:
        make(path, 'ours')
        make(Path('out'), 'theirs')
    assert tree() == {'out': 'theirs'}


def test_empty_working_directory_is_filled():
    stage('.', {'a': 'text'})
    assert tree() == {'a': 'text'}


@pytest.mark.parametrize(
    ('old', 'new'),
    [
        ('old', 'new'),
        ('old', {'a': 'new'}),
        (BAG, {'b.mcap': 'new'}),
        ({'a': 'old', 'sub': {'b': 'old'}}, {'a': 'new', 'sub': {'b': 'new'}, 'c': 'new'}),
    ],
)
def test_overwrite_replaces_an_earlier_output(old, new):
    make(Path('out'), old)
    stage('out', new, overwrite=True)
    assert tree() == {'out': new}


@pytest.mark.parametrize(
    ('old', 'new', 'cause'),
    [
        ({'a': 'old', 'thesis': 'mine'}, {'a': 'new'}, 'holds thesis'),
        ({**BAG, 'thesis': 'mine'}, BAG, 'holds thesis'),
        ({**BAG, 'other.db3': 'mine'}, BAG, 'holds other.db3'),
        ({'sub': {'thesis': 'mine'}}, {'sub': {'a': 'new'}}, 'holds sub/thesis'),
        ({'a': {'thesis': 'mine'}}, {'a': 'new'}, 'holds a'),
        (BAG, 'new', 'is a folder'),
    ],
)
def test_overwrite_never_deletes_other_files(old, new, cause):
    make(Path('out'), old)
    with pytest.raises(BagError, match=cause):
        stage('out', new, overwrite=True)
    assert tree() == {'out': old}


@pytest.mark.parametrize(
    'target', ['data', 'data/bag', 'data/bag/a.db3', 'link/new', 'link/../bag']
)
@pytest.mark.parametrize('source', ['data/bag', 'link/metadata.yaml'])
def test_overwrite_never_touches_an_input(target, source):
    make(Path('data'), {'bag': BAG})
    Path('link').symlink_to('data/bag')
    with pytest.raises(BagError, match='overlaps the input'):
        stage(target, BAG, overwrite=True, inputs=[source])


def test_link_is_written_through():
    make(Path('real'), 'old')
    Path('link').symlink_to('real')
    stage('link', 'new', overwrite=True)
    assert tree() == {'real': 'new', 'link': 'new'}


@pytest.mark.parametrize(('target', 'cause'), [('file/out', 'cannot write'), ('pipe', 'a pipe')])
def test_unusable_target(target, cause):
    make(Path('file'), 'text')
    os.mkfifo('pipe')
    with pytest.raises(BagError, match=cause):
        stage(target, 'new', overwrite=True)
