"""`hor mute`."""

from typing import Annotated

import typer

from hor_phy.basics.errors import InputError, RunError
from hor_phy.cli.common import AsJson, print_json
from hor_phy.cli.radio_options import RadioBench


def command(
    bench: RadioBench,
    node: Annotated[
        list[str] | None, typer.Option(metavar="ROLE", help="Only this node's radio. Repeatable.")
    ] = None,
    air_port: Annotated[
        int | None, typer.Option(min=1, max=65535, metavar="PORT", help="The virtual air that nodes share.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Silence every transmitter of a bench, as after a process was killed."""
    from hor_phy.radios.bench import load_bench
    from hor_phy.radios.opening import mute_bench

    stated = load_bench(bench)
    roles = node or list(stated.nodes)
    for role in roles:
        if role not in stated.nodes:
            raise InputError(f"--node {role}: this bench has {', '.join(stated.nodes)}")
    is_gone = stated.is_virtual and air_port is None
    failures = {} if is_gone else mute_bench(stated, roles, air_port)
    muted = [] if is_gone else [role for role in roles if role not in failures]
    if as_json:
        print_json({"muted": muted, "failed": {role: str(error) for role, error in failures.items()}})
    elif is_gone:
        print("Nothing to mute: virtual radios end with their run. For a shared air, give --air-port.")
    elif muted:
        print(f"Muted: {', '.join(muted)}")
    if failures:
        raise RunError(
            "; ".join(f"the {role} may still be transmitting: {failures[role]}" for role in failures)
        )
