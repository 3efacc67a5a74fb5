import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from ci_fusion_ros.trajectories import TrajectoryError, read_trajectory, settle_orders

TUM = (
    '# timestamp tx ty tz qx qy qz qw\n'
    '1700000000.000000001 1.5 -2 0 0 0 0.6 0.8\n'
    '1700000000.1 2.5 -3 0 0 0 0 1\n'
)
HEADING, FIRST, SECOND = TUM.splitlines(keepends=True)
KITTI = '0.28 -0.96 0 1.5 0.96 0.28 0 -2 0 0 1 0\n1 0 0 2.5 0 1 0 -3 0 0 1 0\n'
CELLS = {
    't': ('1700000000.000000001', '1700000000.1'),
    'ns': ('1700000000000000001', '1700000000100000000'),
    'sec': ('1700000000', '1700000000'),
    'nsec': ('1', '100000000'),
    'x': ('1.5', '2.5'),
    'y': ('-2', '-3'),
    'xmm': ('1500', '2500'),
    'ymm': ('-2000', '-3000'),
    '0': ('0', '0'),
    'qz': ('0.6', '0'),
    'qw': ('0.8', '1'),
    'deg': ('73.73979529', '0'),
    '7': ('7', '7'),
    'word': ('map', 'map'),
    'none': ('', ''),
}


@pytest.fixture
def read(tmp_path):
    def read(content, times=None):
        (tmp_path / 'a').write_bytes(content.encode() if isinstance(content, str) else content)
        (tmp_path / 'times').write_text(times or '')
        return read_trajectory(tmp_path / 'a', times and tmp_path / 'times')

    return read


def assert_poses(file, stamps=(1700000000000000001, 1700000000100000000)):
    assert tuple(file.stamps) == stamps
    assert_allclose(file.positions, [[1.5, -2, 0], [2.5, -3, 0]])
    assert_allclose(file.quaternions, [[0, 0, 0.6, 0.8], [0, 0, 0, 1]], atol=1e-9)


@pytest.mark.parametrize(
    'content',
    [
        TUM.encode('utf-8-sig'),
        TUM.replace('\n', '\r\n').encode('utf-16'),
        TUM.replace('\n', '\r').replace(' ', '\t\t'),
        TUM[2:].replace(' ', ', '),
        TUM[2:].replace(' ', ';').replace('.', ','),
        TUM.replace('.', ','),
        ('Essai 3, été\n\n' + TUM.replace('0.8', '0.8 # là') + ',,,\n').encode('cp1252'),
        'Run 3 2024\n' + FIRST + SECOND.replace(' ', '|'),
        '"' + TUM[2:-1].replace('.', ',').replace(' ', '","').replace('\n', '"\n"') + '"',
        '"' + TUM[2:-1].replace('\n', '"\n"') + '"',
        TUM[2:].replace(' ', ',').replace('\n', ',\n,'),
        '# w is last; x y z in m\n' + FIRST + SECOND,
        '# robot x y z and its yaw at t\n' + FIRST + SECOND,
        SECOND + FIRST * 3 + SECOND,
        TUM[2:] + TUM[2:],
    ],
)
def test_a_file_reads_alike_however_it_was_saved(read, content):
    assert_poses(read(content))


@pytest.mark.parametrize(
    ('heading', 'columns'),
    [
        ('t,x,y,z,quat_w,quat_x,quat_y,quat_z', 't x y 0 qw 0 0 qz'),
        ('t x[mm] y [mm] z (mm) qw qx qy qz', 't xmm ymm 0 qw 0 0 qz'),
        ('Time (s);Pos X (mm);Pos Y (mm);Pos Z (mm);RotW;RotX;RotY;RotZ', 't xmm ymm 0 qw 0 0 qz'),
        ('t,x,y,z,qw,qx,qy,qz\ns,mm,mm,mm,,,,', 't xmm ymm 0 qw 0 0 qz'),
        ('qx,qy,qz,qw,x_mm,y_mm,z_mm,time_ns', '0 0 qz qw xmm ymm 0 ns'),
        ('t,X,Y,Z,W,X,Y,Z', 't 0 0 qz qw x y 0'),
        (',t,vx,vy,vz,note,x,y,z,qx,qy,qz,w', '7 t 7 7 7 none x y 0 0 0 qz qw'),
        ('t x y z roll pitch yaw[deg] valid', 't x y 0 0 0 deg 7'),
        ('t x y height qx qy qz qw', 't x y 0 0 0 qz qw'),
        ('sec,nanosec,x,y,z,yaw (deg)', 'sec nsec x y 0 deg'),
        ('# each line is: time x y z qw qx qy qz', 't x y 0 qw 0 0 qz'),
        ('# x y z qx qy qz qw', 't x y 0 0 0 qz qw'),
        ('#timestamp [ns] x y z qx qy qz qw', 't x y 0 0 0 qz qw'),
        ('zeit ost nord hoch qw qx qy qz', 't x y 0 qw 0 0 qz'),
        (
            '#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], '
            'q_RS_y [], q_RS_z [], b_w_RS_S_x [rad s^-1], b_w_RS_S_y [rad s^-1]',
            'ns x y 0 qw 0 0 qz 7 7',
        ),
        (
            '%time,field.header.stamp,field.header.frame_id,position.x,position.y,position.z,'
            'orientation.x,orientation.y,orientation.z,orientation.w',
            '7 ns word x y 0 0 0 qz qw',
        ),
        (',', 'ns x y 0 qw 0 0 qz 7 7 7 7 7 7 7 7 7'),
    ],
)
def test_columns_are_read_by_their_names_and_units(read, heading, columns):
    mark = next(each for each in ';, ' if each in heading)
    rows = zip(*(CELLS[name] for name in columns.split()), strict=True)
    assert_poses(read('\n'.join([heading, *map(mark.join, rows)])))


@pytest.mark.parametrize('heading', ['a b c d e f g h', 't x y z q1 q2 q3 q4'])
def test_a_heading_that_is_not_understood_is_remarked_on(read, heading):
    assert_poses(file := read(f'{heading}\n{FIRST}{SECOND}'))
    assert 'taken to be' in file.remarks[0] and file.is_order_in_doubt


@pytest.mark.parametrize(
    ('row', 'remark'),
    [('1700000000.05,,,,,,,', 'with empty cells'), ('1700000000.05' + ',0' * 7, 'empty pose')],
)
def test_rows_without_a_pose_are_skipped_and_counted(read, row, remark):
    assert_poses(file := read(f'{row}\n{FIRST}{SECOND}'.replace(' ', ',')))
    assert 'skipped 1 row' in file.remarks[0] and remark in file.remarks[0]
    assert file.missing.tolist() == [1700000000050000000]


def test_columns_that_are_empty_throughout_are_unknown(read):
    file = read('t,x,y,z,qx,qy,qz,qw\n1,1,2,,,,,\n2,3,4,,,,,\n')
    assert_allclose(file.positions, [[1, 2, np.nan], [3, 4, np.nan]])
    assert not file.is_oriented.any()


def test_what_is_not_a_number_is_unknown(read):
    file = read('1 1 2 nan 0 0 0 0\n2 3 4 5 nan nan nan nan')
    assert_allclose(file.positions, [[1, 2, np.nan], [3, 4, 5]])
    assert not file.is_oriented.any()


@pytest.mark.parametrize('start', [0, 1_700_000_000])
@pytest.mark.parametrize('per_second', [1, 10**9])
def test_the_size_of_the_stamps_shows_their_unit(read, start, per_second):
    file = read(''.join(f'{(start + k) * per_second} {k} 1 0 0 0 0 1\n' for k in range(5)))
    assert file.stamps.tolist() == [(start + k) * 10**9 for k in range(5)]


def test_kitti_rows_are_frames(read):
    assert_poses(read(KITTI), (0, 10**8))
    assert_poses(read(KITTI, '0.0e0\n1.037e-01\n'), (0, 103_700_000))
    numbered = '1 ' + KITTI.replace('\n', '\n3 ', 1)
    assert_poses(read(numbered), (10**8, 3 * 10**8))
    assert_poses(read(numbered, '5\n6\n7\n8\n'), (6 * 10**9, 8 * 10**9))
    with pytest.raises(TrajectoryError, match=r'a:2: .* only 2 frames'):
        read(numbered, '5\n6\n')
    with pytest.raises(TrajectoryError, match='a:2: the matrix holds no rotation'):
        read(KITTI.replace('\n1 0', '\n-1 0'))


@pytest.mark.parametrize(
    ('old', 'new', 'complaint'),
    [
        ('2.5 ', '', ':3: expected 8 values, found 7'),
        ('1.5 ', '', ':2: expected 8 values, found 7'),
        ('-3', 'oops', ":3: ty is 'oops'"),
        ('0.8', '8', ':2: the quaternion has length'),
        ('1700000000.1', '1700000000100000000', ':3: .* in seconds'),
        ('tx ty', 'lat lon', ':1: latitude'),
        (TUM, '', 'holds no pose'),
        (TUM, 't x y yaw\n0 1 2 90\n', 'name their unit'),
        (TUM, ''.join(f'{k % 9} {k} 1 0 0 0 0 1\n' for k in range(18)), ':10: the time goes back'),
        (TUM, ''.join(f'{k // 9} {k} 1 0 0 0 0 1\n' for k in range(18)), 'times repeat'),
    ],
)
def test_errors_name_the_line(read, old, new, complaint):
    with pytest.raises(TrajectoryError, match=complaint):
        read(TUM.replace(old, new))


@pytest.mark.parametrize('other', ['truth.csv', 'openvins_mono.txt'])
@pytest.mark.parametrize('rows', [200, None])
def test_real_files_with_w_first_are_found_out(data, tmp_path, other, rows):
    folder = data / 'trajectories' / 'V1_02'
    lines = (folder / 'vins_mono.txt').read_text().splitlines(keepends=True)
    (tmp_path / 'a').write_text(''.join(lines[:rows]))
    file, _ = settle_orders([read_trajectory(tmp_path / 'a'), read_trajectory(folder / other)])
    expected = Rotation.from_quat([0.80223, 0.04473, 0.59514, -0.01526])
    assert (Rotation.from_quat(file.quaternions[0]) * expected.inv()).magnitude() < 1e-9
    assert 'shows that its quaternions are w x y z' in file.remarks[-1]


def test_an_order_that_the_motion_does_not_show_is_said_to_be_assumed(read):
    (file,) = settle_orders([read('1700000000000000001 1 2 3 0 0 0.6 0.8')])
    assert 'taken to be x y z w' in file.remarks[-1]


@given(st.sampled_from([TUM, KITTI, TUM[2:].replace(' ', ',')]), st.data())
def test_a_damaged_file_is_read_or_explained(tmp_path_factory, text, data):
    pieces = st.sampled_from([*'\n\r\t\0 ,;"#[(-.e', '', 'nan', 'inf', '1e999', '1_0', '9' * 30])
    for _ in range(data.draw(st.integers(1, 6))):
        start = data.draw(st.integers(0, len(text)))
        text = text[:start] + data.draw(pieces) + text[start + data.draw(st.integers(0, 4)) :]
    (path := tmp_path_factory.mktemp('damaged') / 'a').write_text(text)
    try:
        file = read_trajectory(path)
    except TrajectoryError as error:
        assert str(path) in str(error)
    else:
        assert (np.diff(file.stamps) > 0).all() and len(file.positions) == len(file.stamps) > 0
