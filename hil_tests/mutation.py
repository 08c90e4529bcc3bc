"""Mutation testing: `python -m hil_tests.mutation [MODULE]...`.

Each mutant has one small change: a comparison, operator, number or condition is altered, or a
statement or branch is left out. The module's tests must fail on every mutant that is not listed in
`equivalent_mutants.txt` with the reason why it changes no behaviour; a line there excuses one
mutant. `<` is not swapped for `<=`, since the quantities compared are continuous. Annotations and
the options of a class are left alone.
"""

import ast
import copy
import importlib
import inspect
import signal
import sys
from collections import Counter
from contextlib import suppress
from functools import partial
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
    "wayside.separation": ["network/test_separation_rules.py"],
}
SWAPS = {ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Eq: ast.NotEq, ast.Is: ast.IsNot, ast.In: ast.NotIn}
SWAPS |= {ast.Add: ast.Sub, ast.Mult: ast.Div, ast.And: ast.Or}
SWAPS |= {after: before for before, after in SWAPS.items()}
NAMES = {"min": "max", "max": "min", "any": "all", "all": "any"}
QUIETLY = ["-qq", "--tb=no", "--no-summary", "--assert=plain"]
HUNG_S = 60  # of CPU time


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
        case ast.IfExp(body=body, orelse=orelse):
            yield from (body, orelse)
        case ast.If(test=test, orelse=[_, *_]):
            yield changed(test=ast.copy_location(ast.Constant(False), test))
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
        case ast.AugAssign(op=op):
            yield ast.Pass()
            if type(op) in SWAPS:
                yield changed(op=SWAPS[type(op)]())
        case ast.Expr(value=ast.Call()) | ast.If(orelse=[]):
            yield ast.Pass()
        case ast.Assign(targets=[ast.Attribute()]):
            yield ast.Pass()


def places(node, scope=""):
    """Every node, with the function it is in, its parent and a way to replace it."""
    for field, value in ast.iter_fields(node):
        if field in ("annotation", "returns") or (type(node), field) == (ast.ClassDef, "keywords"):
            continue
        holder = value if isinstance(value, list) else vars(node)
        for key, child in enumerate(value) if isinstance(value, list) else [(field, value)]:
            if isinstance(child, ast.AST):
                yield scope, node, child, holder, key
                is_function = isinstance(child, ast.FunctionDef)
                yield from places(child, child.name if is_function else scope)


def first_line(node):
    return ast.unparse(node).partition("\n")[0]


def around(tree, node):
    """The function that a node is in, within its class, or else the whole module. To compile no
    more than that saves most of a mutant's time."""
    for top in tree.body:
        members = top.body if isinstance(top, ast.ClassDef) else [top]
        functions = [each for each in members if isinstance(each, ast.FunctionDef)]
        for function in functions:
            if function.lineno <= node.lineno <= function.end_lineno and node is not function:
                if function is not top:
                    others = [each for each in functions if each.name != function.name]
                    top = copy.copy(top)
                    top.body = [each for each in members if each not in others]
                return ast.Module([top], [])
    return tree


def mutants(module):
    """Put each in place in turn, and give its line and a description."""
    tree = ast.parse(Path(module.__file__).read_text())
    for scope, parent, node, holder, key in list(places(tree)):
        shows_parent = isinstance(node, ast.Constant | ast.Name)
        for other in variants(node):
            part, before = around(tree, node), first_line(parent if shows_parent else node)
            holder[key] = ast.copy_location(other, node)
            after = first_line(parent if shows_parent else other)
            with suppress(ZeroDivisionError):  # a module that cannot be imported is no mutant
                implant(module, part)
                yield node.lineno, f"{module.__name__} {scope}: {before} => {after}"
            holder[key] = node
            implant(module, part)


def implant(module, tree):
    """Give the module's own functions the mutant's code, since others have imported them."""

    def copy_code(old, new):
        if isinstance(new, property):
            copy_code(old.fset, new.fset)
        old, new = (getattr(f, "fget", getattr(f, "__func__", f)) for f in (old, new))
        if isinstance(new, FunctionType) and new.__code__.co_filename == module.__file__:
            old.__code__, old.__defaults__ = new.__code__, new.__defaults__

    fresh = dict(vars(module))
    exec(compile(tree, module.__file__, "exec"), fresh)
    for name, new in fresh.items():
        if new is vars(module).get(name):
            continue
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
        tests = [as_call(item) for item in session.items]
        if not tests or first_to_fail(tests):
            pytest.exit("the tests fail without any mutation", 2)
        for line, description in mutants(self.module):
            self.count += 1
            if test := first_to_fail(tests):  # it is the likeliest to catch the next one too
                tests.remove(test)
                tests.insert(0, test)
            else:
                self.survivors.append((line, description))
        if first_to_fail(tests):
            pytest.exit("a mutant has left the tests failing", 2)
        return True


def as_call(item):
    """A test without fixtures is called directly, which is many times quicker."""
    given = item.callspec.params if hasattr(item, "callspec") else {}
    if inspect.signature(item.obj).parameters.keys() == given.keys():
        return partial(item.obj, **given)

    def run():
        assert not any(report.failed for report in runtestprotocol(item, log=False))

    return run


def first_to_fail(tests):
    signal.setitimer(signal.ITIMER_VIRTUAL, HUNG_S)
    try:
        for test in tests:
            test()
    except (Exception, pytest.fail.Exception):
        return test
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return None


def main(names):
    signal.signal(signal.SIGVTALRM, lambda *_: pytest.fail("it hangs"))
    listed = (HERE / "equivalent_mutants.txt").read_text().splitlines()
    equivalent, unexplained = Counter(line.partition("  # ")[0] for line in listed), 0
    for name in names or TESTS:
        campaign, files = Campaign(name), [str(HERE / file) for file in TESTS[name]]
        if pytest.main([*QUIETLY, *files], [campaign]):
            sys.exit(f"{name}: its tests cannot be run")
        alive = []
        for line, description in campaign.survivors:
            equivalent[description] -= 1
            if equivalent[description] < 0:
                alive.append((line, description))
        same = len(campaign.survivors) - len(alive)
        print(f"{name}: {campaign.count} mutants, {same} equivalent, {len(alive)} not caught")
        for line, description in alive:
            print(f"  line {line}: {description}")
        unexplained += len(alive)
    sys.exit(bool(unexplained))


if __name__ == "__main__":
    main(sys.argv[1:])
