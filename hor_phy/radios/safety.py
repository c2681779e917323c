"""What must hold before any transmitter is switched on."""

import itertools
from collections.abc import Iterable

from hor_phy.basics.errors import InputError, warn
from hor_phy.radios.bench import TRANSMITTERS, Bench, BenchNode


def max_input_dbm(node: BenchNode) -> float:
    return node.kind.max_input_dbm if node.max_input_dbm is None else node.max_input_dbm


def needed_attenuation_db(sender: BenchNode, receiver: BenchNode) -> float:
    """The least that a cable between these two must lose.

    It is reckoned at the sender's full output, whatever its gain: a radio sends at full level while it
    tunes, and a gain is one slip away from its maximum.
    """
    output_dbm = sender.kind.max_output_dbm if sender.max_output_dbm is None else sender.max_output_dbm
    return output_dbm - max_input_dbm(receiver)


def check_cabling(bench: Bench) -> None:
    """Only attenuators count: a link gain is a measurement or a guess, and a cable may be moved."""
    if bench.connection != "cable":
        return
    for sender_role, receiver_role in itertools.product(bench.nodes, bench.radios):
        # S's receiver, and a transmitter at D, have no part in the protocol and no cable.
        if sender_role not in TRANSMITTERS or receiver_role == "source":
            continue
        sender, receiver = bench.radios[sender_role], bench.radios[receiver_role]
        needed_db = needed_attenuation_db(sender, receiver)
        found_db = sender.tx_attenuator_db + receiver.rx_attenuator_db
        if found_db < needed_db:
            raise InputError(
                f"too little attenuation: the {sender_role}'s {sender.radio} could damage the "
                f"{receiver_role}'s {receiver.radio}. {sender_role}.tx_attenuator_db + "
                f"{receiver_role}.rx_attenuator_db is {found_db:g} dB, and must be {needed_db:g} or more"
            )


def check_safety(bench: Bench, roles: Iterable[str], transmit: bool) -> None:
    """Refuse a bench that is unsafe to open in these roles."""
    check_cabling(bench)
    # Of every node, since S writes the report for radios that other computers have open.
    messages = (node.kind.rate_warning(node.sample_rate_hz) for node in bench.nodes.values())
    for message in dict.fromkeys(filter(None, messages)):
        warn(message)
    if bench.is_virtual:
        return
    for role in roles:
        node = bench.radios[role]
        if role in TRANSMITTERS and not transmit:
            raise InputError(
                f"the {role}'s {node.radio} at {node.address} would transmit at "
                f"{node.frequency_hz / 1e6:g} MHz. Check the cabling, and that you may use that frequency; "
                "then add --transmit"
            )
