"""What a release offers to programs, as plain data that later releases are held to."""

import argparse
import dataclasses
import inspect

import lapqht_fem as lq
from lapqht_fem import cli
from lapqht_fem.store.records import fingerprint


def parameters(function):
    """[name, kind, default] of each parameter."""
    try:
        signature = inspect.signature(function)
    except ValueError:
        return []
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in signature.parameters.values()
    ]


def names():
    """Each public function, class, method and attribute, with its parameters if it has any."""
    found = {}

    def visit(path, value):
        found[path] = parameters(value) if callable(value) else []
        if inspect.ismodule(value):
            own = [n for n, v in vars(value).items() if inspect.getmodule(v) is value]
            members = getattr(value, "__all__", own)
        elif inspect.isclass(value) and not issubclass(value, BaseException):
            members = [name for name in dir(value) if not hasattr(tuple, name)]
            if dataclasses.is_dataclass(value):
                found.update({f"{path}.{f.name}": [] for f in dataclasses.fields(value)})
        else:
            members = []
        for name in (name for name in members if not name.startswith("_")):
            visit(f"{path}.{name}", getattr(value, name))

    for name in lq.__all__:
        visit(name, getattr(lq, name))
    return found


def commands():
    """For each command, its flags and positional arguments, with how many values they take."""
    actions = cli._parser()._actions
    choices = next(a.choices for a in actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: {
            flag: [action.nargs, str(action.default)]
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, parser in choices.items()
    }


def fingerprints(folder):
    """Of every case in the folder's case files."""
    found = {}
    for path in sorted(folder.glob("*.toml")):
        subject = lq.read_case(path)
        for name, case in getattr(subject, "cases", {"": subject}).items():
            found[f"{path.stem}/{name}"] = fingerprint("spectrum", case)
    return found
