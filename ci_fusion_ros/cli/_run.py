"""What every command does around its work."""

import argparse
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path

_ROS_MODULES = ('rclpy', 'rcl_interfaces', 'std_srvs', 'ament_index_python')
_STOPS = [each for each in signal.Signals if each.name in ('SIGINT', 'SIGTERM', 'SIGHUP')]


def guarded(work: Callable[[], int | None]) -> int:
    """Run a command, and turn what the user can fix into one line and an exit code."""
    # On small matrices BLAS threads gain nothing, and they spin on the robot's other cores.
    for name in ('OPENBLAS_NUM_THREADS', 'OMP_NUM_THREADS', 'MKL_NUM_THREADS'):
        os.environ.setdefault(name, '1')
    if hasattr(sys.stdout, 'reconfigure'):
        sys.stdout.reconfigure(errors='backslashreplace')
    stops = [each for each in _STOPS if signal.getsignal(each) != signal.SIG_IGN]  # As by nohup.
    previous = {each: signal.signal(each, _unwind) for each in stops}
    try:
        from ..core import FusionError

        try:
            return work() or 0
        except FusionError as error:
            return _fail(str(error))
    except KeyboardInterrupt:
        _fail('interrupted')
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        where = f'{error.filename}: ' if error.filename else ''
        return _fail(f'{where}{error.strerror or error}; check the path, its rights and the disk')
    except ModuleNotFoundError as error:
        name = (error.name or '').partition('.')[0]
        if name in _ROS_MODULES or name.endswith('_msgs'):
            return _fail(f'{name} is missing; source ROS 2, or run this under scripts/with-ros')
        return _fail(f'{name} is missing; install it with: pip install {name}')
    finally:
        for each, handler in previous.items():
            signal.signal(each, handler)


def _unwind(*_: object) -> None:
    """Unwinding removes what has been staged, which a second signal must not cut short."""
    if not isinstance(sys.exc_info()[1], KeyboardInterrupt):
        raise KeyboardInterrupt


def _fail(message: str) -> int:
    sys.stdout.flush()
    print(f'error: {message}', file=sys.stderr)
    return 1


def add_node_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        '--node',
        metavar='NAME',
        help="the node's full name: picks its block of the file, and resolves relative topics",
    )


def add_bag_options(parser: argparse.ArgumentParser) -> None:
    """The options of the commands that play a bag through a configuration."""
    parser.add_argument(
        'bag', type=Path, metavar='BAG', help='a ROS 2 bag folder or file, or a ROS 1 .bag'
    )
    parser.add_argument('--config', type=Path, required=True, metavar='FILE', help='parameter file')
    add_node_option(parser)
    for name in ('start', 'end'):
        parser.add_argument(
            f'--{name}', type=float, metavar='S', help=f'{name} this many seconds into the bag'
        )


def add_smooth_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        '--smooth', action='store_true', help='let each result use the later messages too'
    )


def add_overwrite_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        '--overwrite', action='store_true', help='replace what this command wrote there earlier'
    )
