"""The LDPC codes of IEEE 802.11n: a systematic encoder and a layered decoder in 16-bit integers.

The parity-check matrix is a grid of Z × Z shifted identities. A layer is one row of the grid, and
its Z checks run side by side in SIMD lanes. The kernels keep each column's Z values twice in a
row, so that a cyclic shift is a plain load from an offset.
"""

import functools
import math
from fractions import Fraction
from importlib import resources
from typing import Any, NamedTuple

import numba
import numpy as np

from hor_phy.dsp.lanes import (
    WIDTH,
    checked_rows,
    copy_items,
    filled,
    larger,
    load,
    magnitude,
    smaller,
    store,
    total,
    where_less,
)

CODEWORD_BITS = (648, 1944)
CODE_RATES = (Fraction(1, 2), Fraction(2, 3), Fraction(3, 4), Fraction(5, 6))

# A log-likelihood ratio, ln P(0) / P(1), is an int16 in these steps, and at most LLR_LIMIT in size.
LLR_STEPS_PER_NAT = 64
LLR_LIMIT = 20 * LLR_STEPS_PER_NAT
# One check can overrule the channel, and the channel plus a column's 11 checks still fit an int16.
_MESSAGE_LIMIT = 36 * LLR_STEPS_PER_NAT
_KNEE = round(2.6 * LLR_STEPS_PER_NAT)

_COLUMNS = 24
_COLUMN_STRIDE = 6 * WIDTH  # two copies of the largest Z, and the overhang of the last vector
_LANE_NUMBERS = np.arange(WIDTH, dtype=np.int16)


class _Graph(NamedTuple):
    """The shifted identities of the grid, or edges, layer after layer."""

    z: int
    first_edges: np.ndarray  # of each layer, and then the number of edges
    columns: np.ndarray  # by edge
    shifts: np.ndarray  # by edge


class LdpcCode:
    """One code. Bits are uint8, each 0 or 1; the information comes first in a codeword."""

    def __init__(self, codeword_bits: int, rate: Fraction) -> None:
        self.codeword_bits = codeword_bits
        self.information_bits = int(codeword_bits * rate)
        grid = base_matrices()[codeword_bits, rate]
        layers, columns = np.nonzero(grid >= 0)
        first_edges = np.searchsorted(layers, np.arange(len(grid) + 1))
        self._graph = _Graph(codeword_bits // _COLUMNS, first_edges, columns.copy(), grid[layers, columns])

    def encode(self, information: np.ndarray) -> np.ndarray:
        """(n, information_bits) to (n, codeword_bits)."""
        codewords = np.empty((len(information), self.codeword_bits), np.uint8)
        _encode(checked_rows(information, np.uint8, self.information_bits), self._graph, codewords)
        return codewords

    def decode(self, llrs: np.ndarray, iterations: int, stop_early: bool = True) -> np.ndarray:
        """The best guess at the information, from (n, codeword_bits) int16.

        With `stop_early`, work on a codeword ends when every check holds or progress is too slow.
        """
        information = np.empty((len(llrs), self.information_bits), np.uint8)
        llrs = checked_rows(llrs, np.int16, self.codeword_bits)
        _decode(llrs, self._graph, iterations, stop_early, information)
        return information


@functools.cache
def base_matrices() -> dict[tuple[int, Fraction], np.ndarray]:
    """By length and rate: the shift of each identity in the grid, or −1 for a block of zeros."""
    matrices = {}
    for table in (resources.files("hor_phy.dsp") / "ldpc_80211n.txt").read_text("ascii").split("\n\n")[1:]:
        bits, rate, _, *shifts = (word.rpartition("=")[2] for word in table.split())
        matrices[int(bits), Fraction(rate)] = np.array(shifts, np.intp).reshape(-1, _COLUMNS)
    return matrices


@numba.njit(inline="always")
def _store_twice(doubled: np.ndarray, start: int, z: int, lanes: Any) -> None:
    """Store a column's vectors last to first, so that the second copy covers the first one's overhang."""
    store(doubled, start, lanes)
    store(doubled, start + z, lanes)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _encode(information: np.ndarray, graph: _Graph, codewords: np.ndarray) -> None:
    z, first_edges, columns, shifts = graph
    layers, known, last_lane = len(first_edges) - 1, information.shape[1] // z, (z - 1) // WIDTH * WIDTH
    doubled = np.empty(_COLUMNS * _COLUMN_STRIDE, np.uint8)
    sums = np.empty(layers * _COLUMN_STRIDE, np.uint8)
    bits = np.empty(_COLUMNS * z + WIDTH, np.uint8)
    for row in range(len(information)):
        copy_items(bits, 0, information, row * known * z, known * z)
        for lane in range(last_lane, -1, -WIDTH):
            for column in range(known):
                _store_twice(doubled, column * _COLUMN_STRIDE + lane, z, load(bits, column * z + lane))
        # In the sum of all layers the parity columns cancel, but for the first one, unshifted.
        for lane in range(last_lane, -1, -WIDTH):
            running = filled(0)
            for layer in range(layers):
                for edge in range(first_edges[layer], first_edges[layer + 1]):
                    if columns[edge] < known:
                        start = columns[edge] * _COLUMN_STRIDE + shifts[edge]
                        running = running ^ load(doubled, start + lane)
                store(sums, layer * _COLUMN_STRIDE + lane, running)
            _store_twice(doubled, known * _COLUMN_STRIDE + lane, z, running)
        # The other parity columns form a staircase: each is the sum of the layers above it.
        copy_items(bits, known * z, doubled, known * _COLUMN_STRIDE, z)
        for layer in range(layers - 1):
            for lane in range(0, z, WIDTH):
                parity = load(sums, layer * _COLUMN_STRIDE + lane)
                parity = parity ^ load(doubled, known * _COLUMN_STRIDE + 1 + lane)
                if layer >= layers // 2:
                    parity = parity ^ load(doubled, known * _COLUMN_STRIDE + lane)
                store(bits, (known + 1 + layer) * z + lane, parity)
        copy_items(codewords, row * _COLUMNS * z, bits, 0, _COLUMNS * z)


@numba.njit(inline="always")
def _box_plus(a: Any, b: Any) -> Any:
    """The reliability of the sum of two bits, with ln(1 + exp(−x)) taken as max(knee − x, 0) / 4."""
    low = smaller(a, b)
    correction = smaller(a + b, _KNEE) - smaller(larger(a, b) - low, _KNEE)
    return low - (correction >> 2)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _decode(
    llrs: np.ndarray, graph: _Graph, iterations: int, stop_early: bool, information: np.ndarray
) -> None:
    """Approximate-min* (Jones, Vallés, Smith and Villasenor, 2003).

    A check sends its least reliable bit the box-plus of the others, and the rest that of all.
    """
    z, first_edges, columns, shifts = graph
    layers, known, last_lane = len(first_edges) - 1, information.shape[1] // z, (z - 1) // WIDTH * WIDTH
    span = last_lane + WIDTH
    beliefs = np.empty(_COLUMNS * _COLUMN_STRIDE, np.int16)
    turned_by = np.empty(_COLUMNS, np.intp)  # a column stays shifted as its last layer left it
    messages = np.empty(len(columns) * span, np.int16)
    inputs = np.empty(_COLUMNS * span, np.int16)
    channel = np.empty(_COLUMNS * z + WIDTH, np.int16)
    bits = np.empty(_COLUMNS * z + WIDTH, np.uint8)
    for row in range(len(llrs)):
        copy_items(channel, 0, llrs, row * _COLUMNS * z, _COLUMNS * z)
        for column in range(_COLUMNS):
            turned_by[column] = 0
            for lane in range(last_lane, -1, -WIDTH):
                _store_twice(beliefs, column * _COLUMN_STRIDE + lane, z, load(channel, column * z + lane))

        fewest_failed = layers * z
        for iteration in range(iterations):
            if stop_early:
                failed = _failed_checks(beliefs, turned_by, graph)
                fewest_failed = min(failed, fewest_failed)
                if failed == 0 or _is_hopeless(fewest_failed, layers * z, iteration):
                    break
            heard = filled(-1 if iteration else 0)  # `messages` still holds the last codeword's
            for layer in range(layers):
                first, degree = first_edges[layer], first_edges[layer + 1] - first_edges[layer]
                for index in range(degree):
                    edge = first + index
                    start = _start(columns[edge], shifts[edge], turned_by, z)
                    turned_by[np.uintp(columns[edge])] = shifts[edge]
                    for lane in range(0, z, WIDTH):
                        old = load(messages, edge * span + lane) & heard
                        store(inputs, index * span + lane, load(beliefs, start + lane) - old)
                for lane in range(last_lane, -1, -WIDTH):
                    signs, least, others = filled(0), filled(_MESSAGE_LIMIT), filled(_MESSAGE_LIMIT)
                    for index in range(degree):
                        value = load(inputs, index * span + lane)
                        signs = signs ^ value
                        others = _box_plus(others, larger(least, magnitude(value)))
                        least = smaller(least, magnitude(value))
                    of_all = _box_plus(others, least)
                    for index in range(degree):
                        value = load(inputs, index * span + lane)
                        size = where_less(least, magnitude(value), of_all, others)
                        message = where_less(signs ^ value, 0, filled(0) - size, size)
                        store(messages, (first + index) * span + lane, message)
                        start = columns[np.uintp(first + index)] * _COLUMN_STRIDE
                        _store_twice(beliefs, start + lane, z, value + message)

        for column in range(known):
            start = _start(column, 0, turned_by, z)
            for lane in range(0, z, WIDTH):
                store(bits, column * z + lane, (load(beliefs, start + lane) >> 15) & 1)
        copy_items(information, row * known * z, bits, 0, known * z)


@numba.njit(inline="always")
def _start(column: int, shift: int, turned_by: np.ndarray, z: int) -> int:
    """Where this column's beliefs begin when they are shifted by `shift`."""
    offset = shift - turned_by[np.uintp(column)]
    return column * _COLUMN_STRIDE + offset + (z & (offset >> 63))  # offset mod z, without a branch


@numba.njit(error_model="numpy")
def _failed_checks(beliefs: np.ndarray, turned_by: np.ndarray, graph: _Graph) -> int:
    z, first_edges, columns, shifts = graph
    failed = filled(0)
    for lane in range(0, z, WIDTH):
        in_use = where_less(load(_LANE_NUMBERS, 0), z - lane, 1, 0)
        for layer in range(len(first_edges) - 1):
            signs = filled(0)
            for edge in range(np.uintp(first_edges[layer]), np.uintp(first_edges[layer + 1])):
                signs = signs ^ load(beliefs, _start(columns[edge], shifts[edge], turned_by, z) + lane)
            failed = failed + ((signs >> 15) & in_use)
    return total(failed)


@numba.njit(inline="always")
def _is_hopeless(fewest_failed: int, checks: int, iteration: int) -> bool:
    """Whether more checks fail than in almost any codeword that converges. Fitted to all twelve rates."""
    allowed_share = 0.05 + 0.42 / math.sqrt(iteration + 1) + 0.75 / math.sqrt(checks)
    return iteration > 0 and fewest_failed > allowed_share * checks
