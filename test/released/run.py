"""Runs the tests of each release, from git's history, against today's code.

A test is left out if it uses a name that is neither public nor among the `tools` of rules.yaml, if
that file lists it, or if today's suite or a later release has it unchanged. Arguments go to pytest.
"""

import ast
import importlib
import io
import re
import subprocess
import sys
import tarfile
import tempfile
from collections import Counter
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[2]
RULES = yaml.safe_load(Path(__file__).with_name('rules.yaml').read_text(encoding='utf-8'))
PACKAGE = 'ci_fusion_ros'
#: A release's tests find these beside their folder, and get today's.
PRODUCT = ('config', 'docs', 'launch', 'msg', 'pyproject.toml')
PRIVATE_PATH = re.compile(rf"'{PACKAGE}[\w.]*\._")
NOTHING_COLLECTED = 5


def is_public(module: str, name: str) -> bool:
    if module in (PACKAGE, f'{PACKAGE}.msg') or (module, name) == (f'{PACKAGE}.cli', 'main'):
        return True
    return module in RULES['public'] and name in importlib.import_module(module).__all__


class Imports(ast.NodeTransformer):
    """Points the imports of tools to where they are today, and removes those of internals."""

    def __init__(self) -> None:
        self.internals: set[str] = set()

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        module, kept = node.module or '', list[ast.stmt]()
        if not module.startswith((PACKAGE, *RULES['internal_support'])):
            return [node]
        for alias in node.names:
            if is_public(module, alias.name):
                kept.append(ast.ImportFrom(module, [alias], 0))
            elif home := RULES['tools'].get(alias.name):
                kept.append(ast.ImportFrom(f'{PACKAGE}.{home}', [alias], 0))
            else:
                self.internals.add(alias.asname or alias.name)
        return kept or [ast.Pass()]


def names_in(node: ast.AST) -> set[str]:
    """Arguments count, since they name fixtures."""
    nodes = [*ast.walk(node)]
    names = {each.id for each in nodes if isinstance(each, ast.Name)}
    return names | {each.arg for each in nodes if isinstance(each, ast.arg)}


def uses_internals(statement: ast.stmt, internals: set[str]) -> bool:
    """By an imported name, or by a private path in a string, as monkeypatch takes it."""
    return bool(names_in(statement) & internals or PRIVATE_PATH.search(ast.unparse(statement)))


def defined_by(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    return set().union(*map(names_in, getattr(statement, 'targets', ())))


def with_dependencies(statement: ast.stmt, module: ast.Module) -> list[ast.stmt]:
    """A statement, and the helpers, fixtures and constants of its file that it uses."""
    found = [statement]
    for each in found:
        names = names_in(each)
        found += [
            other for other in module.body if defined_by(other) & names and other not in found
        ]
    return found


def is_test(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.FunctionDef) and statement.name.startswith('test_')


def fingerprint(statements: list[ast.stmt]) -> frozenset[str]:
    return frozenset(ast.unparse(each).replace('@pytest.mark.slow\n', '') for each in statements)


def parse(path: Path) -> tuple[ast.Module, set[str]]:
    imports = Imports()
    return imports.visit(ast.parse(path.read_text(encoding='utf-8'))), imports.internals


def prune(path: Path, seen: set[frozenset[str]], counts: Counter[str]) -> None:
    """Rewrite a release's file without the tests that are left out by rule."""
    (module, internals), kept = parse(path), []
    for statement in module.body:
        statements = with_dependencies(statement, module)
        fate = 'run'
        if any(uses_internals(each, internals) for each in statements):
            fate = 'use internals'
        elif is_test(statement) and fingerprint(statements) in seen:
            fate = 'unchanged since'
        if fate == 'run':
            kept.append(statement)
        if is_test(statement):
            counts[fate] += 1
            seen.add(fingerprint(statements))
    path.write_text(ast.unparse(ast.Module(kept, [])), encoding='utf-8')


def interface(checkout: Path) -> set[tuple[str, str, str]]:
    """Each name, parameter and message field that test_interface.py lists."""
    module = parse(checkout / 'test' / 'test_interface.py')[0]
    return {
        (table, key, word)
        for statement in module.body
        for table in defined_by(statement) & {'NAMES', 'PARAMETERS', 'MESSAGES'}
        for key, words in ast.literal_eval(statement.value).items()
        for word in ([words] if table == 'MESSAGES' else words.split())
    }


def check_out(commit: str, folder: Path) -> Path:
    archive = subprocess.run(['git', '-C', ROOT, 'archive', commit, 'test'], capture_output=True)
    if archive.returncode:
        sys.exit(f'git has no release {commit}; fetch the whole history: git fetch --unshallow')
    checkout = folder / commit
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tests:
        tests.extractall(checkout)
    for name in PRODUCT:
        (checkout / name).symlink_to(ROOT / name)
    return checkout


def run(commit: str, folder: Path, seen: set[frozenset[str]]) -> bool:
    checkout, counts, options = check_out(commit, folder), Counter[str](), []
    if lost := interface(checkout) - interface(ROOT):
        sys.exit(f'test_interface.py has lost these since {commit}; put them back: {sorted(lost)}')
    listed = RULES['left_out'] | RULES['releases'][commit]
    for name in listed:
        if '::' in name:
            options.append(f'--deselect=test/{name}')
    for path in sorted((checkout / 'test').rglob('*.py')):
        if any(path.match(f'test/{name}') for name in listed):
            path.unlink()
        else:
            prune(path, seen, counts)
    print(f'Test functions of {commit}:', dict(counts), flush=True)
    command = [sys.executable, '-m', 'pytest', '-p', 'no:cacheprovider', *options, *sys.argv[1:]]
    return subprocess.run(command, cwd=checkout).returncode in (0, NOTHING_COLLECTED)


def main() -> int:
    modules = [parse(path)[0] for path in (ROOT / 'test').rglob('test_*.py')]
    seen = {
        fingerprint(with_dependencies(test, module))
        for module in modules
        for test in filter(is_test, module.body)
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, 'shared').symlink_to(ROOT.parent / 'shared')
        passed = [run(commit, Path(folder), seen) for commit in RULES['releases']]
    return 0 if all(passed) else 1


if __name__ == '__main__':
    sys.exit(main())
