"""R's digital self-interference canceller on a pair of streams."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from hor_phy.basics.errors import RunError
from hor_phy.basics.units import ratio_to_db
from hor_phy.blocks.plain.base import PlainBlock, checked
from hor_phy.dsp.canceller import Canceller, Design, find_delay, fit_canceller
from hor_phy.dsp.estimation import mean_power
from hor_phy.dsp.randomness import gaussian_symbols, stream_key

MAX_TRAINING_SAMPLES = 1 << 22
FITTED_TAG = pmt.intern("hor_fitted")
_LEAST_CANCELLATION_DB = 3.0


class SelfInterferenceCanceller(PlainBlock):
    """From the sent and the received stream to the residual, which comes `latency` samples late.

    It fits on `training_samples` from the first sent sample that is not zero, and again after any message to
    `train`. Until the first fit the received stream passes as it is. A tag marks each new fit.
    """

    def __init__(
        self, training_samples: int = 20_000, taps: int = 25, nonlinear_taps: int = 5, order: int = 5
    ) -> None:
        super().__init__("HOR Self-Interference Canceller", 2, [np.complex64])
        self._design = design = Design(taps, nonlinear_taps, order)
        fewest = 2 * design.fewest_samples
        self._training = checked(
            "training_samples", training_samples, fewest, MAX_TRAINING_SAMPLES, is_whole=True
        )
        self.latency = design.reach  # the filters look this far ahead in the sent stream
        self.canceller: Canceller | None = None
        self.cancellation_db = np.nan  # on the samples of the latest fit
        self._past = np.zeros((2, self._training), np.complex64)  # sent and received
        self._to_train: int | None = None
        self._wants_training = True
        trial = gaussian_symbols(stream_key(0, "trial"), np.arange(1), design.fewest_samples)[0]
        fit_canceller(trial, trial, design)  # compiled before a radio has to wait
        self._listen("train", self.train)
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def train(self, message: object = None) -> None:
        self._wants_training, self._to_train = True, None

    def stop(self) -> bool:
        if self.canceller is None and not self.error:
            self._say(f"it cancelled nothing, for want of {self._training:,} sent samples to fit on")
        return True

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> tuple[int, Sequence[Any]]:
        count = min(len(inputs[0]), len(inputs[1]), len(outputs[0]))
        if self._wants_training and len(sending := np.flatnonzero(inputs[0][:count])):
            self._wants_training, self._to_train = False, int(sending[0]) + self._training
        if self._to_train:  # stop where the training ends
            count = min(count, self._to_train)
        both = np.hstack([self._past, [inputs[0][:count], inputs[1][:count]]])
        self._past, start = both[:, count:], self._training - self.latency
        residual = both[1, start : start + count]
        if self.canceller:
            residual = self.canceller.cancel(residual, both[0], start)
        for tag in self.get_tags_in_window(1, 0, count):
            self.add_item_tag(0, tag.offset + self.latency, tag.key, tag.value)
        if self._to_train:
            self._to_train -= count
            if not self._to_train:
                self._fit(*self._past)
                cancellation_db = pmt.to_pmt(self.cancellation_db)
                self.add_item_tag(0, self.nitems_read(0) + count, FITTED_TAG, cancellation_db)
        return count, (residual,)

    def _fit(self, sent: np.ndarray, received: np.ndarray) -> None:
        if not np.isfinite(self._past).all():
            raise RunError("a sample to fit on is not a finite number")
        delay, reach = find_delay(sent, received), self._design.reach
        fitted = fit_canceller(sent, received, self._design, min(max(delay, 0), self._training // 2))
        start = fitted.delay + reach
        heard = received[start:-reach]
        before, after = mean_power(np.array([heard - heard.mean(), fitted.cancel(heard, sent, start)]))
        self.canceller, self.cancellation_db = fitted, float(ratio_to_db(before / max(after, 1e-300)))
        if self.cancellation_db < _LEAST_CANCELLATION_DB or delay != fitted.delay:
            self._say(
                f"its fit removes {self.cancellation_db:.1f} dB. Its input should echo the sent stream "
                f"0 to {self._training // 2:,} samples later, and is most like it at {delay:,}"
            )
