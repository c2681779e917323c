import numpy as np
import pytest

from hor_phy.dsp.phy import Phy
from hor_phy.nodes.protocol import Burst, Entry, Kind, Message
from hor_phy.nodes.relay import Relay
from hor_phy.nodes.source import Source
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario

PLAN = RunPlan(scenario=Scenario(covert_prior=0), slots=4)
FRAME = Phy(PLAN).frame


def only(kind, outputs):
    return [output for output in outputs if isinstance(output, kind)]


def relayed_payload(plan):
    source = Source(plan)
    list(source.read(Message("feedback", [0], ["00"])))
    return only(Burst, source.read(Message("readiness", [0], ["1"])))[0].samples


def test_it_harvests_what_the_samples_carry_and_answers_when_that_is_known():
    relay = Relay(PLAN)
    assert not list(relay.read(Message("notice", [0, 1], ["01", "10"])))
    samples = np.full((1, FRAME.payload_symbols), np.sqrt(2e-6 + 1e-9), np.complex64)
    outputs = list(relay.hear(Burst(Kind.DIRECT, 0, samples)))
    assert only(Entry, outputs)[0].columns["harvested_j"] == pytest.approx(0.4 * 2e-6, rel=1e-5)
    assert only(Message, outputs) == [Message("readiness", [1], ["1"])]


@pytest.mark.parametrize("piece", [100, 972, 1500])
def test_it_forwards_each_codeword_before_the_next_has_arrived(piece):
    sent, relay, forwarded = relayed_payload(PLAN), Relay(PLAN), np.zeros(FRAME.payload_symbols, complex)
    for start in range(0, FRAME.source_data.stop, piece):
        heard = Burst(Kind.RELAYED, 0, 0.03j * sent[:, start : start + piece], start)
        for burst in only(Burst, relay.hear(heard)):
            assert start < burst.offset <= start + piece
            forwarded[burst.span] = burst.samples[0]
    assert np.allclose(
        forwarded[FRAME.relay_data] / np.sqrt(6e-7), sent[0, FRAME.source_data] / 0.01, atol=1e-5
    )


def test_a_loud_echo_is_never_taken_for_the_next_codeword():
    heard = 0.03 * relayed_payload(PLAN)
    heard[:, FRAME.relay_data] += 10 * heard[:, FRAME.source_data]
    burst = Burst(Kind.RELAYED, 0, heard[:, : FRAME.source_data.stop])
    assert only(Entry, Relay(PLAN).hear(burst))[0].columns["relay_crc_failures"] == 3
