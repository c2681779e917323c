"""The LDPC decoder beside gr-fec's on the same code, and the whole codec as the nodes call it."""

import tempfile
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import blocks, fec, gr

from benchmarks.harness import Result, best_seconds
from hor_phy.basics.units import db_to_ratio
from hor_phy.dsp.codec import codec_for
from hor_phy.dsp.ldpc import LLR_STEPS_PER_NAT, LdpcCode
from hor_phy.dsp.randomness import add_noise, random_bits
from tests.dsp.parity import parity_checks

ITERATIONS = 10
CALLS = 20


def _alist(checks: np.ndarray) -> str:
    """MacKay's format, which gr-fec reads."""
    sides = (checks.T, checks)
    lines = [
        checks.T.shape,
        [side.sum(axis=1).max() for side in sides],
        *(side.sum(axis=1) for side in sides),
    ]
    lines += [np.flatnonzero(line) + 1 for side in sides for line in side]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def _gr_fec_seconds(code: LdpcCode, noise: np.ndarray) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "code.alist")
        path.write_text(_alist(parity_checks(code)))
        decoder = fec.ldpc_decoder.make(str(path), max_iterations=ITERATIONS)
    graph = gr.top_block()
    source, sink = blocks.vector_source_f(noise.ravel().tolist()), blocks.vector_sink_b()
    graph.connect(source, fec.decoder(decoder, gr.sizeof_float, gr.sizeof_char), sink)

    def run() -> None:
        source.rewind()
        sink.reset()
        graph.run()
        assert len(sink.data()) == len(noise) * code.information_bits

    return best_seconds(run)


def measure() -> list[Result]:
    code = LdpcCode(1944, Fraction(1, 2))
    noise = np.random.default_rng(0).normal(size=(4, 1944))  # never converges, so gr-fec iterates in full too
    llrs = (noise * LLR_STEPS_PER_NAT).astype(np.int16)
    megabits = len(noise) * code.information_bits / 1e6
    seconds = best_seconds(
        lambda: [code.decode(llrs, ITERATIONS, stop_early=False) for _ in range(CALLS)], 250
    )
    results = [
        Result(
            f"LDPC (1944, 1/2), {ITERATIONS} iterations, 4 codewords at a time",
            megabits * CALLS / seconds,
            "Mb/s",
            "gr-fec's LDPC decoder",
            megabits / _gr_fec_seconds(code, noise),
            "40 Mb/s",
        )
    ]

    codec, rows, key = codec_for(1), np.arange(100), np.uint64(1)
    payload = random_bits(key, rows, codec.payload_bits)
    calls = {"encode": partial(codec.encode, payload)}
    for snr_db in (25, 10, 5, 1.5, -5):
        noise_w = db_to_ratio(-snr_db)
        received = add_noise(codec.encode(payload), key + key, rows, noise_w)
        calls[f"decode at {snr_db} dB"] = partial(codec.decode, received, 1, noise_w)
    for name, call in calls.items():
        microseconds = best_seconds(call, 50) / len(rows) * 1e6
        results.append(Result(f"{name}, {len(rows)} at a time", microseconds, "µs a codeword"))
    return results
