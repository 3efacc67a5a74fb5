"""Validate a configuration and explain it: each H, and what is observable."""

import argparse
from pathlib import Path

from ._run import add_node_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('file', type=Path, metavar='FILE', help='parameter file')
    add_node_option(parser)


def run(options: argparse.Namespace) -> None:
    from ..config import load_config, ros_parser_objections
    from ..drafting import check_field_paths, explain

    config = load_config(options.file, options.node, needs_topics=True)
    explanation = '\n'.join([explain(config), *check_field_paths(config)])
    print(explanation, end='\n\n')
    if objections := ros_parser_objections(options.file):
        print('The ROS parameter parser will not take this file; give it as -p config:=FILE.')
        print('\n'.join(f'  {objection}' for objection in objections))
    else:
        print('The ROS parameter parser takes this file.')
    count = sum(line.startswith('WARNING') for line in explanation.splitlines())
    warnings = f', with {count} warning{"s" * (count > 1)}' if count else ''
    print(f'The configuration is valid{warnings}.')
