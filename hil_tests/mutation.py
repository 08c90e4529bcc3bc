"""Mutation testing: `python -m hil_tests.mutation [MODULE]...`.

Each mutant has one small change: a comparison, operator, number or condition is altered, or a
statement is left out. The module's tests must fail on every mutant that is not listed in
`equivalent_mutants.txt` with the reason why it changes no behaviour. `<` is not swapped for `<=`,
since the quantities compared are continuous.
"""

import ast
import copy
import importlib
import os
import signal
import sys
from pathlib import Path
from types import FunctionType

import pytest
from _pytest.runner import runtestprotocol

HERE = Path(__file__).parent
TESTS = {
    "onboard.advice.guard": ["onboard/advice/test_guard.py"],
    "onboard.advice.guard_curves": ["onboard/advice/test_guard_curves.py"],
    "onboard.radio.signal_watch": ["onboard/radio/test_signal_watch.py"],
    "onboard.sensing.positioning": ["onboard/sensing/test_anchors.py"],
}
SWAPS = {ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Eq: ast.NotEq, ast.Is: ast.IsNot, ast.In: ast.NotIn}
SWAPS |= {ast.Add: ast.Sub, ast.Mult: ast.Div, ast.And: ast.Or}
SWAPS |= {after: before for before, after in SWAPS.items()}
NAMES = {"min": "max", "max": "min", "any": "all", "all": "any"}
HUNG_S = 60


def variants(node):
    """What can stand in a node's place."""

    def changed(**fields):
        other = copy.copy(node)
        vars(other).update(fields)
        return other

    match node:
        case ast.Compare(ops=ops):
            for k, op in enumerate(ops):
                yield changed(ops=[*ops[:k], SWAPS[type(op)](), *ops[k + 1 :]])
        case ast.BoolOp(op=op, values=values):
            yield changed(op=SWAPS[type(op)]())
            for k in range(len(values)):
                rest = values[:k] + values[k + 1 :]
                yield changed(values=rest) if len(rest) > 1 else rest[0]
        case ast.BinOp(op=op) if type(op) in SWAPS:
            yield changed(op=SWAPS[type(op)]())
        case ast.UnaryOp(op=ast.Not() | ast.USub(), operand=operand):
            yield operand
        case ast.Constant(value=bool(value)):
            yield changed(value=not value)
        case ast.Constant(value=int(value) | float(value)):
            yield changed(value=2 * value or 1)
        case ast.Name(id=name) if name in NAMES:
            yield changed(id=NAMES[name])
        case ast.AugAssign() | ast.Expr(value=ast.Call()) | ast.If(orelse=[]):
            yield ast.Pass()
        case ast.Assign(targets=[ast.Attribute()]):
            yield ast.Pass()


def places(node, scope=""):
    """Every node but the annotations, with the function it is in and a way to replace it."""
    for field, value in ast.iter_fields(node):
        holder = value if isinstance(value, list) else vars(node)
        for key, child in enumerate(value) if isinstance(value, list) else [(field, value)]:
            if isinstance(child, ast.AST) and field not in ("annotation", "returns"):
                yield scope, child, holder, key
                is_function = isinstance(child, ast.FunctionDef)
                yield from places(child, child.name if is_function else scope)


def mutants(module):
    """A description and the compiled module for each."""
    tree = ast.parse(Path(module.__file__).read_text())
    for scope, node, holder, key in list(places(tree)):
        for other in variants(node):
            holder[key] = ast.copy_location(other, node)
            code = compile(tree, module.__file__, "exec")
            holder[key] = node
            before, after = (ast.unparse(each).partition("\n")[0] for each in (node, other))
            yield node.lineno, f"{module.__name__} {scope}: {before} => {after}", code


def implant(module, code):
    """Give the module's own functions the mutant's code, since others have imported them."""

    def copy_code(old, new):
        old, new = (getattr(f, "fget", getattr(f, "__func__", f)) for f in (old, new))
        if isinstance(new, FunctionType) and new.__code__.co_filename == module.__file__:
            old.__code__, old.__defaults__ = new.__code__, new.__defaults__

    exec(code, fresh := {"__name__": module.__name__})
    for name, new in fresh.items():
        if isinstance(new, type) and new.__module__ == module.__name__:
            for key, member in vars(new).items():
                copy_code(vars(getattr(module, name)).get(key), member)
            if issubclass(new, tuple):
                getattr(module, name).__new__.__defaults__ = new.__new__.__defaults__
        elif isinstance(new, int | float | tuple):
            setattr(module, name, new)
        else:
            copy_code(getattr(module, name, None), new)


class Campaign:
    """A plugin that takes the place of pytest's loop, and runs the tests once for each mutant."""

    def __init__(self, name):
        self.module, self.count, self.survivors = importlib.import_module(name), 0, []

    def pytest_runtestloop(self, session):
        if not self.passes(session.items, None):
            pytest.exit("the tests fail without any mutation", 2)
        for line, description, code in mutants(self.module):
            self.count += 1
            if self.passes(session.items, code):
                self.survivors.append((line, description))
        return True

    def passes(self, items, code):
        if child := os.fork():
            return os.waitpid(child, 0)[1] == 0
        failed = True
        try:
            signal.alarm(HUNG_S)
            if code:
                implant(self.module, code)
            pairs = zip(items, [*items[1:], None], strict=True)
            runs = (runtestprotocol(item, log=False, nextitem=then) for item, then in pairs)
            failed = any(report.failed for reports in runs for report in reports)
        finally:
            os._exit(failed)


def main(names):
    listed = (HERE / "equivalent_mutants.txt").read_text().splitlines()
    equivalent, unexplained = {line.partition("  # ")[0] for line in listed}, 0
    for name in names or TESTS:
        campaign, files = Campaign(name), [str(HERE / file) for file in TESTS[name]]
        if pytest.main(["-q", "--tb=no", "--no-summary", *files], [campaign]) not in (0, 5):
            sys.exit(f"{name}: its tests cannot be run")
        alive = [each for each in campaign.survivors if each[1] not in equivalent]
        same = len(campaign.survivors) - len(alive)
        print(f"{name}: {campaign.count} mutants, {same} equivalent, {len(alive)} not caught")
        for line, description in alive:
            print(f"  line {line}: {description}")
        unexplained += len(alive)
    sys.exit(bool(unexplained))


if __name__ == "__main__":
    main(sys.argv[1:])
