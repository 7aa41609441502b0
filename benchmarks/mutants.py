"""The share of a seeded sample of small faults in agents/ that the nearest tests notice.

    python benchmarks/mutants.py [--count 50] [--seed 0] [--only ID...] [--tests PATH...]

Cosmic Ray makes each fault, in a copy of the tree. Its own runner would give every fault the same tests, and
leave numba's cache to hide some.
"""

import argparse
import ast
import hashlib
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import NamedTuple

from cosmic_ray.ast import ast_nodes, get_ast_from_path
from cosmic_ray.mutating import apply_mutation
from cosmic_ray.plugins import get_operator
from cosmic_ray.testing import run_tests
from cosmic_ray.work_item import TestOutcome

ROOT = Path(__file__).parents[1]
TESTS = Path("tests/agents")
TIMEOUT_S = 300
# Most of the other operators, such as << for +, only raise a TypeError, which would flatter the tests.
OPERATORS = [
    *(f"ReplaceBinaryOperator_{swap}" for swap in ("Add_Sub", "Sub_Add", "Mul_Div", "Div_Mul")),
    *(f"ReplaceComparisonOperator_{swap}" for swap in ("Lt_Gt", "Gt_Lt", "LtE_Gt", "GtE_Lt", "Eq_NotEq")),
    *("AddNot", "ReplaceAndWithOr", "ReplaceOrWithAnd", "ZeroIterationForLoop", "NumberReplacer"),
]


class Mutant(NamedTuple):
    id: str
    file: Path
    line: int
    operator: str
    occurrence: int


def every_mutant(seed):
    """An id is a hash, so the lowest ids are a sample that mostly stays as the code changes."""
    for file in Path("agents").rglob("*.py"):
        nodes = list(ast_nodes(get_ast_from_path(file)))
        for name in OPERATORS:
            operator = get_operator(f"core/{name}")()
            lines = [start[0] for node in nodes for start, _ in operator.mutation_positions(node)]
            for occurrence, line in enumerate(lines):
                digest = hashlib.sha256(f"{seed} {file} {name} {occurrence}".encode()).hexdigest()
                yield Mutant(digest[:8], file, line, name, occurrence)


def nearest_tests(file):
    """The module's own, its folder's, then its agent's."""
    folder = TESTS.joinpath(*file.parts[1:-1])
    agent = "ramp" if "ramp" in str(file) or "alerts" in str(file) else "forecast"
    beside = sorted(folder.glob("test_*.py")) if folder != TESTS else []
    files = [folder / f"test_{file.name}", *beside, *sorted(TESTS.glob(f"test_{agent}_*.py"))]
    return [test for test in dict.fromkeys(files) if test.exists()]


def compiled_against(file):
    """numba sees that a function's own file has changed, but not a file whose names it has compiled in."""
    module = ".".join(file.with_suffix("").parts)
    for other in Path("agents").rglob("*.py"):
        imported, used = set(), set()
        for node in ast.parse(other.read_text()).body:
            if isinstance(node, ast.ImportFrom) and node.module == module:
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.FunctionDef) and "compiled" in map(ast.unparse, node.decorator_list):
                used |= {one.id for line in node.body for one in ast.walk(line) if isinstance(one, ast.Name)}
        if imported & used:
            yield other


def run(tests, timeout=TIMEOUT_S):
    """In the order given, which the suite's conftest.py would reverse."""
    command = f"env OMP_NUM_THREADS=1 {sys.executable} -m pytest -xq --noconftest {' '.join(map(str, tests))}"
    return run_tests(command, timeout)


def is_caught(mutant, tests):
    """In a copy of its own, so that the first copy's cache stays warm."""
    with tempfile.TemporaryDirectory() as folder, chdir(shutil.copytree(".", folder, dirs_exist_ok=True)):
        _, source = apply_mutation(mutant.file, get_operator(f"core/{mutant.operator}")(), mutant.occurrence)
        for other in compiled_against(mutant.file):
            other.touch()
        outcome, _ = run(tests)
    line = source.splitlines()[mutant.line - 1].strip()
    print(f"{mutant.id} {outcome.value:8} {mutant.file}:{mutant.line}  {line}", flush=True)
    return outcome == TestOutcome.KILLED


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", metavar="ID", help="these mutants of the sample")
    parser.add_argument("--tests", nargs="+", metavar="PATH", help="in place of the nearest")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for part in ("agents", "state", "stream", "tests"):
            shutil.copytree(ROOT / part, part)
        shutil.copy(ROOT / "pyproject.toml", ".")
        sample = sorted(every_mutant(arguments.seed))[: arguments.count]
        sample = [mutant for mutant in sample if not arguments.only or mutant.id in arguments.only]
        tests = {mutant: arguments.tests or nearest_tests(mutant.file) for mutant in sample}
        outcome, output = run({test for some in tests.values() for test in some}, timeout=None)
        if outcome != TestOutcome.SURVIVED:
            sys.exit(f"The tests fail with no fault made:\n{output}")
        caught = sum(is_caught(mutant, some) for mutant, some in tests.items())
    print(f"The tests caught {caught} of {len(sample)}.")


if __name__ == "__main__":
    main()
