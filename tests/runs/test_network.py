import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zmq

from hor_phy.basics.errors import InputError, RunError
from hor_phy.runs.network import sockets as network
from hor_phy.runs.network.sockets import Network, make_keys
from tests.runs.radio_helpers import free_port

PATIENCE_S = 60


@pytest.fixture
def address():
    return f"127.0.0.1:{free_port()}"


@pytest.fixture
def keys(tmp_path):
    make_keys(tmp_path / "keys")
    return tmp_path / "keys"


def test_a_message_reaches_only_those_it_is_for(address):
    with (
        Network("source", address, None) as source,
        Network("relay", address, None) as relay,
        Network("destination", address, None) as destination,
    ):
        destination.send("hello")
        source.take("destination", "hello", PATIENCE_S)
        relay.send("message", to=["source"], number=1)
        assert source.take("relay", "message", PATIENCE_S)["number"] == 1
        source.send("message", to=["relay"], number=2)
        relay.send("message", number=3)
        assert relay.take("source", "message", PATIENCE_S)["number"] == 2
        assert destination.take("source", "message", PATIENCE_S)["number"] == 3


def test_messages_pass_through_the_hub_in_order(address, keys):
    with (
        Network("source", address, keys) as source,
        Network("relay", address, keys) as relay,
        Network("destination", address, keys) as destination,
    ):
        destination.send("hello")
        source.take("destination", "hello", PATIENCE_S)
        for number in range(2000):
            relay.send("message", number=number)
        for receiver, sender in ((source, "relay"), (destination, "source")):
            assert [receiver.take(sender, "message", PATIENCE_S)["number"] for _ in range(2000)] == [
                *range(2000)
            ]


def test_a_node_with_another_key_is_not_heard(address, keys, tmp_path):
    make_keys(tmp_path / "others")
    shutil.copy(keys / "source.key", tmp_path / "others")
    with (
        Network("source", address, keys) as source,
        Network("relay", address, tmp_path / "others") as relay,
        Network("destination", address, keys) as destination,
    ):
        relay.send("hello")
        destination.send("hello")
        source.take("destination", "hello", PATIENCE_S)
        with pytest.raises(RunError, match="no `hello` from the relay"):
            source.take("relay", "hello", 0.3)


def test_a_node_that_falls_silent_is_missed(address, monkeypatch):
    monkeypatch.setattr(network, "SILENCE_LIMIT_S", 0.2)
    with (
        Network("source", address, None) as source,
        zmq.Context() as context,
        context.socket(zmq.DEALER) as relay,
    ):
        relay.identity, relay.linger = b"relay", 0
        relay.connect(source.address)
        relay.send_json({"kind": "hello"})
        with pytest.raises(RunError, match=r"the relay has been silent.*\n.*hor mute .* --node relay"):
            source.take("relay", "ready", PATIENCE_S)


def test_an_attachment_larger_than_a_frame_arrives_whole(address):
    samples = np.random.default_rng(1).bytes(9_000_000)
    with Network("source", address, None) as source, Network("destination", address, None) as destination:
        destination.send("heard", attachment=samples, slot=7)
        packet = source.take("destination", "heard", PATIENCE_S)
    assert (packet["slot"], packet["attachment"] == samples) == (7, True)


@pytest.mark.parametrize("impatient", ["source", "relay"])
def test_both_name_the_absent_node_whichever_gives_up_first(address, impatient):
    both_here = threading.Barrier(2, timeout=PATIENCE_S)

    def complaint(role):
        with pytest.raises(RunError) as raised, Network(role, address, None) as node:
            if role == "relay":
                node.send("hello")
                node.take("source", "welcome", PATIENCE_S)
            else:
                node.take("relay", "hello", PATIENCE_S)
                node.send("welcome")
            both_here.wait()
            node.join(0.1 if role == impatient else PATIENCE_S)
        return str(raised.value)

    with ThreadPoolExecutor() as pool:
        for text in pool.map(complaint, ["source", "relay"]):
            assert text.startswith("the destination did not join")
            assert "source" not in text and "relay" not in text and "hor mute" not in text


@pytest.mark.parametrize(
    ("role", "absent"), [("source", "the relay and the destination"), ("destination", "the source")]
)
def test_a_node_on_its_own_names_only_those_that_it_knows_to_be_absent(address, role, absent):
    with pytest.raises(RunError, match=f"^{absent} did not join"), Network(role, address, None) as node:
        node.join(0.1)


def test_only_this_computer_goes_without_keys():
    # No socket is made until the network is entered.
    with pytest.raises(InputError, match="needs --keys"):
        Network("source", "0.0.0.0:5570", None)
    assert Network("source", "localhost:5570", None).address == "tcp://127.0.0.1:5570"


@pytest.mark.parametrize("text", ["5570", "127.0.0.1", "127.0.0.1:0", "127.0.0.1:99999", ""])
def test_a_bad_address_is_refused(text):
    with pytest.raises(InputError, match="HOST:PORT"):
        Network("source", text, None)


def test_a_port_in_use_and_a_damaged_key_are_named(address, keys):
    with Network("source", address, None), pytest.raises(InputError, match="in use"):
        Network("source", address, None).__enter__()
    (keys / "relay.key_secret").write_text("not a key")
    with pytest.raises(InputError, match=r"relay\.key_secret"):
        Network("relay", address, keys).__enter__()
