"""The ways in which a user's code gets in: a decorator, `--plugin`, and the journey to a worker."""

import pickle
import sys
import types
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from hor_phy.basics.errors import HorError, InputError, RunError
from hor_phy.basics.textfiles import read_text
from hor_phy.basics.user_code import UserFunction, describe, line_in
from hor_phy.parameters.plugins import Plugin, require_code
from hor_phy.parameters.variants import PLUGGABLE

Function = TypeVar("Function", bound=Callable[[Any], Any])

MAX_PLUGIN_BYTES = 1 << 24


def register_warden(name: str) -> Callable[[Function], Function]:
    """Decorates a function from a relayed slot to one number, which is larger where it suspects H1.

    The slot has `number`, `samples` (D's whole payload, complex, in √W) and `overlap` (the samples of T).
    """
    return _decorator("warden", name)


def register_fading(name: str) -> Callable[[Function], Function]:
    """Decorates the quantile function of |h|², of unit mean, from an array of u in (0, 1)."""
    return _decorator("fading", name)


def _decorator(kind: str, name: str) -> Callable[[Function], Function]:
    if not isinstance(name, str):
        raise InputError(f'register_{kind} takes a name, as in @hor_phy.register_{kind}("mine")')

    def register(function: Function) -> Function:
        if not callable(function):
            raise InputError(f"the {kind} plug-in {name!r} should be a function")
        PLUGGABLE[kind].plug(UserFunction.of(kind, name, function, sys._getframe(1)))
        return function

    return register


def load_plugins(paths: Iterable[Path]) -> None:
    """Run the files that the user named on the command line. Nothing else ever calls this."""
    taken: dict[tuple[str, str], UserFunction] = {}
    for number, path in enumerate({path.resolve(): path for path in paths}.values()):
        before = _plugged()
        _run_file(path, f"hor_plugin_{number}")
        if not (added := {key: each for key, each in _plugged().items() if before.get(key) is not each}):
            raise InputError(
                f"--plugin {path}: registers nothing; use @hor_phy.register_warden or register_fading"
            )
        if clashes := added.keys() & taken.keys():
            raise InputError(f"--plugin {path}: its name is taken by {taken[min(clashes)].place()}")
        taken |= added


def _plugged() -> dict[tuple[str, str], UserFunction]:
    return {(kind, name): each for kind, held in PLUGGABLE.items() for name, each in held.plugged.items()}


def _run_file(path: Path, module_name: str) -> None:
    source = read_text(path, MAX_PLUGIN_BYTES)
    module = sys.modules[module_name] = types.ModuleType(module_name)
    module.__file__ = str(path.resolve())
    sys.path.append(str(path.resolve().parent))  # so that it can import its neighbours
    try:
        exec(compile(source, str(path), "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        line = line_in(str(path), error) or getattr(error, "lineno", None)
        cause = str(error) if isinstance(error, HorError) else describe(error)
        raise InputError(f"--plugin {path}" + (f", line {line}" if line else "") + f": {cause}") from error


def packed_code(plugins: Iterable[Plugin]) -> bytes:
    """The wardens' functions for a worker, which need not have their files. It is sent, and never stored."""
    if not (functions := require_code(plugins)):
        return b""
    import cloudpickle

    modules = {module for each in functions for module in _own_modules(each)}
    modules -= {sys.modules[name] for name in cloudpickle.list_registry_pickle_by_value()}
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(functions))
    except Exception as error:
        names = ", ".join(repr(each.name) for each in functions)
        raise InputError(
            f"the plug-in {names} cannot be sent to a worker ({describe(error)}); use --workers 1"
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _own_modules(function: UserFunction) -> list[types.ModuleType]:
    """The function's file, and the single files beside it that were imported."""
    folder = Path(function.file).resolve().parent
    return [
        module
        for name, module in list(sys.modules.items())
        if (file := getattr(module, "__dict__", {}).get("__file__"))
        and name == module.__name__
        and Path(file).suffix == ".py"
        and Path(file).parent == folder
    ]


def unpack_code(packed: bytes) -> None:
    """At a worker. The functions are found by checksum alone, so one sweep cannot disturb another's."""
    try:
        functions = pickle.loads(packed) if packed else ()
    except Exception as error:
        raise RunError(f"a worker cannot load the plug-in: {describe(error)}") from error
    for each in functions:
        PLUGGABLE[each.kind].functions[each.name, each.sha256] = each
