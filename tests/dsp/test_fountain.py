import numpy as np
import pytest

from hor_phy.dsp.fountain import FountainDecoder, mix, split_into_chunks


def recover(content, spoil=False):
    random, chunks = np.random.default_rng(1), split_into_chunks(content)
    decoder = FountainDecoder(len(chunks))
    for _ in range(len(chunks) + 20):
        chosen = random.integers(0, 2, len(chunks), np.uint8)
        if (whole := decoder.add(chosen, mix(chunks, chosen) ^ np.uint8(spoil))) is not None:
            return whole
    return None


@pytest.mark.parametrize("size", [0, 1, 22, 23, 65_536])
def test_a_few_more_packets_than_chunks_give_the_file(size):
    content = np.random.default_rng(size).bytes(size)
    assert recover(content) == content


def test_wrong_packets_give_no_file():
    assert recover(bytes(range(200)), spoil=True) is None
