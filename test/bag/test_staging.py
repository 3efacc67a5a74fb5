import os
from pathlib import Path

import pytest

from ci_fusion_ros.bag import BagError, FileKind, FolderKind, begins_with, staged

FILE = FileKind('our file', begins_with('old'))
FOLDER = FolderKind('our folder', lambda _: ['a', 'b'])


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


def stage(outputs, overwrite=True, inputs=()):
    kinds = [
        (Path(name), FILE if isinstance(new, str) else FOLDER) for name, new in outputs.items()
    ]
    with staged(*kinds, overwrite=overwrite, inputs=[Path(each) for each in inputs]) as paths:
        for path, content in zip(paths, outputs.values(), strict=True):
            make(path, content)


@pytest.mark.parametrize(('content', 'kind'), [('text', FILE), ({'a': 'text'}, FOLDER)])
def test_output_appears_only_at_the_end(content, kind):
    with staged((Path('new/out'), kind), overwrite=False) as (path,):
        assert (path.name, path.exists()) == ('out', False)
        make(path, content)
        assert [name[0] for name in tree()] == ['.']
    assert tree() == {'new': {'out': content}}


@pytest.mark.parametrize('target', ['out', 'new/folders/out'])
@pytest.mark.parametrize(
    ('raised', 'seen'), [(KeyboardInterrupt, KeyboardInterrupt), (OSError, BagError)]
)
def test_exception_leaves_everything_as_it_was(target, raised, seen):
    make(Path('out'), 'old')
    with pytest.raises(seen), staged((Path(target), FILE), overwrite=True) as (path,):
        make(path, 'half')
        raise raised
    assert tree() == {'out': 'old'}


@pytest.mark.parametrize('fatal_move', range(6))
def test_all_outputs_are_replaced_or_none(monkeypatch, fatal_move):
    before = {'csv': 'old', 'out': {'a': 'old', 'b': 'old'}}
    make(Path(), before)
    rename, calls = Path.rename, iter(range(100))

    def interrupted(source, destination):
        rename(source, destination)
        if next(calls) == fatal_move:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, 'rename', interrupted)
    with pytest.raises(KeyboardInterrupt):
        stage({'csv': 'new', 'out': {'a': 'new'}, 'more/tum': 'new'})
    assert tree() == before


def test_an_earlier_file_that_cannot_be_moved_back_is_not_deleted(monkeypatch):
    make(Path('out'), 'old')
    rename = Path.rename

    def failing(source, destination):
        if source.parent != Path.cwd():
            raise OSError
        rename(source, destination)

    monkeypatch.setattr(Path, 'rename', failing)
    with pytest.raises(BagError):
        stage({'out': 'new'})
    assert list(tree().values()) == [{'old': {'out': 'old'}}]


@pytest.mark.parametrize(
    ('old', 'kind', 'overwrite', 'cause'),
    [
        ('old', FILE, False, 'pass --overwrite'),
        ({'a': 'old'}, FOLDER, False, 'pass --overwrite'),
        ('thesis', FILE, True, 'is not our file'),
        ('thesis', FILE, False, 'is not our file'),
        ({'a': 'old', 'thesis': 'mine'}, FOLDER, True, 'holds thesis'),
        ({'a': {'thesis': 'mine'}}, FOLDER, True, 'holds a'),
        ({}, FILE, True, 'is a folder'),
        ('old', FOLDER, True, 'is a file'),
    ],
)
def test_every_destination_is_checked_before_the_work(old, kind, overwrite, cause):
    make(Path('out'), old)
    outputs = (Path('first'), FILE), (Path('out'), kind)
    with pytest.raises(BagError, match=cause), staged(*outputs, overwrite=overwrite):
        pytest.fail('the work was started')
    assert tree() == {'out': old}


def test_target_made_in_the_meantime_is_kept():
    outputs = (Path('first'), FILE), (Path('out'), FILE)
    with pytest.raises(BagError, match='not our file'), staged(*outputs, overwrite=True) as paths:
        for path in paths:
            make(path, 'ours')
        make(Path('out'), 'theirs')
    assert tree() == {'out': 'theirs'}


def test_empty_working_directory_is_filled():
    stage({'.': {'a': 'text'}}, overwrite=False)
    assert tree() == {'a': 'text'}


@pytest.mark.parametrize(
    ('old', 'new'), [('old', 'new'), ('', 'new'), ({'a': 'old'}, {'b': 'new'})]
)
def test_overwrite_replaces_an_earlier_output(old, new):
    make(Path('out'), old)
    stage({'out': new})
    assert tree() == {'out': new}


def test_a_file_may_lie_in_the_folder_of_another_output():
    for text in ('old', 'new'):
        stage({'out': {'a': text}, 'out/csv': text, 'out/more/tum': text})
        assert tree() == {'out': {'a': text, 'csv': text, 'more': {'tum': text}}}


@pytest.mark.parametrize(
    'outputs', [{'a': '', './a': ''}, {'a': '', 'a/b': ''}, {'out': {'a': ''}, 'out/a': ''}]
)
def test_outputs_that_collide_are_refused(outputs):
    with pytest.raises(BagError, match='path'):
        stage(outputs)
    assert tree() == {}


@pytest.mark.parametrize('target', ['data', 'data/bag', 'data/bag/a', 'link/new', 'link/../bag'])
@pytest.mark.parametrize('source', ['data/bag', 'link/metadata.yaml'])
def test_overwrite_never_touches_an_input(target, source):
    make(Path('data'), {'bag': {'a': 'old'}})
    Path('link').symlink_to('data/bag')
    with pytest.raises(BagError, match='overlaps the input'):
        stage({target: {'a': 'new'}}, inputs=[source])


def test_link_is_written_through():
    make(Path('real'), 'old')
    Path('link').symlink_to('real')
    stage({'link': 'new'})
    assert tree() == {'real': 'new', 'link': 'new'}


@pytest.mark.parametrize(
    ('target', 'cause'), [('file/out', 'cannot write file/out:'), ('pipe', 'a pipe')]
)
def test_unusable_target(target, cause):
    make(Path('file'), 'text')
    os.mkfifo('pipe')
    with pytest.raises(BagError, match=cause):
        stage({'first': 'new', target: 'new'})


def test_an_error_names_the_path_of_the_user():
    with (
        pytest.raises(BagError, match=r'^cannot write out: full$'),
        staged((Path('out'), FOLDER), overwrite=False) as (path,),
    ):
        raise BagError(f'cannot write {path}: full')
