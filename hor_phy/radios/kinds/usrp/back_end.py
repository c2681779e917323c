"""USRP through gr-uhd, with timed bursts. Receiving and sending each have a small flowgraph."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from hor_phy.basics.errors import InputError, RunError
from hor_phy.radios.bench import BenchNode
from hor_phy.radios.interface import (
    SOURCE_PIECE_S,
    Chunk,
    Clock,
    GainRange,
    Radio,
    RadioLostError,
    ReadBack,
    keep_trying,
)
from hor_phy.radios.kinds.usrp.diagnosis import import_uhd, library_version

_PROBE_INTERVAL_S = 0.5
_FIRST_SEND_POLL_S, _LONGEST_SEND_POLL_S = 2e-4, 2e-3
_LEAST_BUFFER_SAMPLES = 4096
_ROOMY_BUFFER_SAMPLES = 1 << 17  # for the times when the sink must wait for the interpreter
_LOCK_POLL_S = 0.002
_START_TIMEOUTS = 3
_NO_GAIN_RANGE = GainRange(0.0, 0.0, 0.0)
_RECEIVE_TIMEOUT_S = 0.35  # over the 0.25 s for which GNU Radio pauses another source after a timeout
Result = TypeVar("Result")


def _connect(block_name: str, address: str, *options: object) -> Any:
    uhd = import_uhd()
    try:
        return getattr(uhd, block_name)(address, uhd.stream_args(cpu_format="fc32", channels=[0]), *options)
    except RuntimeError as error:
        hint = "check its cable and address, and that `hor doctor` finds the USRP images"
        if "hor_virtual" in address:
            hint = "see what `hor doctor` says of the virtual USRP"
        cause = " ".join(str(error).split())
        raise RadioLostError(f"no USRP answers at {address} ({cause}); {hint}") from None


def _gain_range(block: Any) -> GainRange:
    found = block.get_gain_range(0)
    return GainRange(found.start(), found.step(), found.stop())


class UsrpRadio(Radio):
    library_error = RuntimeError
    streams_unasked = True

    def __init__(self, role: str, node: BenchNode, address: str, transmits: bool, clock: Clock) -> None:
        super().__init__(role, node, address, transmits, clock)
        self._is_receiving = self._has_cut_a_burst = False
        self._running: list[tuple[Any, Any]] = []
        self._sink: Any = None  # a node that only listens may have a board that cannot send
        self._in_burst, self._burst_at_s = False, -math.inf
        self._frequency_hz = node.frequency_hz
        self._source: Any = _connect("usrp_source", address, False)  # False: no streaming until a read asks
        try:
            self._surviving(self._open)
        except BaseException:
            self.close()
            raise

    @staticmethod
    def mute_unopened(node: BenchNode, address: str, transmits: bool) -> None:
        def attempt() -> None:
            if not transmits:  # it may have no transmitter, and opening it puts one at its lowest gain
                _connect("usrp_source", address, False)
                return
            sink = _connect("usrp_sink", address)
            try:
                sink.set_gain(_gain_range(sink).low_db, 0)
            except RuntimeError as error:
                raise RadioLostError(f"the USRP at {address} was not muted: {error}") from None

        keep_trying(attempt)

    def _open(self) -> None:
        with self._talking():
            if not self._running:
                if self.transmits:
                    self._open_sink(self._address)
                self._configure()
                self._start_flowgraphs()

    def _reconnect(self) -> None:
        """UHD gives a new connection only once every block of the old one has gone."""
        self._stop_flowgraphs()
        with self._reading, self._sending:
            gain_db = None if self._muted else self.settings.tx_gain_db
            self._let_go()
            self._is_receiving = False
            self._in_burst, self._has_cut_a_burst = False, self.transmits  # one may have been on its way
            self._check_open()
            self._source = _connect("usrp_source", self._address, False)
            self._is_broken = False
            try:
                self._open()
                self._chunks.is_lost = True
                if gain_db is not None:
                    self._set_gain(gain_db)
            except RadioLostError:
                if gain_db is not None:  # for the next attempt
                    self.settings = replace(self.settings, tx_gain_db=gain_db)
                raise

    def _open_sink(self, address: str) -> None:
        self._sink = _connect("usrp_sink", address)
        if self._sink.get_freq_range(0).stop() == 0:  # UHD's stand-in for a transmitter that is not there
            raise InputError(f"{self} does not transmit; a receive-only board can only be the destination")
        self._sink.set_gain(_gain_range(self._sink).low_db, 0)

    def _start_flowgraphs(self) -> None:
        """Both run until the radio is closed: making GNU Radio's buffers anew is slow, and can fail."""
        from gnuradio import gr

        from hor_phy.radios.kinds.usrp.streams import BurstSource, ChunkSink, EventCounter

        if self.in_step:
            self._source.set_max_output_buffer(_LEAST_BUFFER_SAMPLES)
        else:
            self._source.set_min_output_buffer(0, _ROOMY_BUFFER_SAMPLES)
        self._source.set_recv_timeout(_RECEIVE_TIMEOUT_S, True)
        self._chunks = ChunkSink(self.settings.sample_rate_hz, self.counters, self._ask_for_time_tag)
        if self.transmits:
            self._bursts, self._events = BurstSource(), EventCounter(self.counters)
            if self.role == "source":
                piece_samples = round(SOURCE_PIECE_S * self.node.sample_rate_hz)
                self._bursts.set_min_output_buffer(0, 2 * piece_samples)  # a block is offered half at most
                self._bursts.set_min_noutput_items(piece_samples)
            sender = gr.top_block(f"{self.role} sender")
            sender.connect(self._bursts, self._sink)
            sender.msg_connect(self._sink, "async_msgs", self._events, "events")
            self._start_in_time(sender)
            self._running.append((sender, self._bursts))
        receiver = gr.top_block(f"{self.role} receiver")
        receiver.connect(self._source, self._chunks)
        self._start_in_time(receiver)
        self._running.append((receiver, self._chunks))

    def _start_in_time(self, flowgraph: Any) -> None:
        """gr-uhd's blocks talk to the radio as they start. If that fails, GNU Radio waits for ever."""
        started: Future[None] = Future()

        def start() -> None:
            try:
                started.set_result(flowgraph.start())
            except Exception as error:
                started.set_exception(error)

        threading.Thread(target=start, daemon=True).start()
        if not wait([started], _START_TIMEOUTS * self.node.timeout_s).done:
            # That thread keeps the failed connection, so UHD would give no new one.
            cause = f"{self} stopped answering as its stream started; restart this program"
            self._loss = RadioLostError(cause)
            raise RunError(cause)
        started.result()

    def _configure(self) -> None:
        node, source, sink = self.node, self._source, self._sink
        for key, name, choices, choose in (
            ("rx_antenna", node.rx_antenna, source.get_antennas(0), source.set_antenna),
            ("clock_source", node.clock_source, source.get_clock_sources(0), source.set_clock_source),
        ):
            if name is not None:
                if name not in choices:
                    raise InputError(f"{self.role}.{key} = {name!r}: {self} has {', '.join(choices)}")
                choose(name, 0)
        for block in self._blocks_in_use():
            block.set_samp_rate(node.sample_rate_hz)
        for block in self._blocks_in_use():  # only now, since one side's rate may move the master clock
            self._confirm_rate(block.get_samp_rate())
            # A B2xx starts at 56 MHz, which lets a whole band's traffic load its converters.
            widths = block.get_bandwidth_range(0)
            block.set_bandwidth(float(np.clip(node.sample_rate_hz, widths.start(), widths.stop())), 0)
        self._tune(self._frequency_hz)
        # An AD936x's tracking makes the amplitude jump when both mixers share a frequency, as the relay's do.
        source.set_auto_iq_balance(False, 0)
        if node.clock_source not in (None, "internal") and "ref_locked" in source.get_mboard_sensor_names(0):
            self._wait_for_lock(source.get_mboard_sensor, "ref_locked")
        self._check_gain("rx_gain_db", node.rx_gain_db, _gain_range(source))
        source.set_gain(node.rx_gain_db, 0)
        self._confirm("rx_gain_db", node.rx_gain_db, source.get_gain(0))
        self.settings = ReadBack(
            radio="usrp",
            serial=source.get_usrp_info(0)["mboard_serial"],
            frequency_hz=source.get_center_freq(0),
            sample_rate_hz=source.get_samp_rate(),
            tx_gain_db=sink.get_gain(0) if self.transmits else 0.0,
            rx_gain_db=source.get_gain(0),
            tx_gain_range=_gain_range(sink) if self.transmits else _NO_GAIN_RANGE,
            rx_gain_range=_gain_range(source),
        )

    def _ping(self) -> None:
        self._present()

    def _describe(self) -> dict[str, Any]:
        with self._talking():
            source = self._source
            info = {name: str(value) for name, value in dict(source.get_usrp_info(0)).items()}
            attributes = {name: value for name, value in info.items() if not name.endswith("_name")}
            attributes |= {"master_clock_hz": str(source.get_clock_rate(0)), "antenna": source.get_antenna(0)}
            attributes |= {
                "clock_source": source.get_clock_source(0),
                "bandwidth_hz": str(source.get_bandwidth(0)),
            }
            # UHD refuses firmware and FPGA images of any other version than its own.
            return {
                "drivers": library_version(),
                "model": info.get("mboard_id", ""),
                "attributes": attributes,
            }

    def _blocks_in_use(self) -> list[Any]:
        return [self._source, self._sink] if self.transmits else [self._source]

    def _tune(self, frequency_hz: float) -> float:
        with self._talking():
            for block in self._blocks_in_use():
                block.set_center_freq(frequency_hz, 0)
                self._confirm_frequency(frequency_hz, block.get_center_freq(0))
                if "lo_locked" in block.get_sensor_names(0):
                    self._wait_for_lock(block.get_sensor, "lo_locked")
            self._frequency_hz = frequency_hz
            return self._source.get_center_freq(0)

    def _wait_for_lock(self, read_sensor: Callable[[str, int], Any], name: str) -> None:
        def locked(wait_s: float) -> bool:
            time.sleep(_LOCK_POLL_S)
            return read_sensor(name, 0).to_bool()

        self._wait(locked, f"does not report {name}")

    def _wait(self, attempt: Callable[[float], Result], failure: str) -> Result:
        """Repeat `attempt` until it succeeds. gr-uhd reports no lost radio, so that is probed for."""
        probed_s, start_s = time.monotonic(), None
        while not (result := attempt(_PROBE_INTERVAL_S)):
            self._check_open()
            if self._is_broken:  # by another thread's call
                raise RadioLostError(f"{self} stopped answering")
            if time.monotonic() - probed_s >= _PROBE_INTERVAL_S:
                self._source.get_time_now(0)
                # By the air's clock, since a virtual one may be waiting for a slow host elsewhere.
                probed_s, now_s = time.monotonic(), self.now_s()
                start_s = now_s - _PROBE_INTERVAL_S if start_s is None else start_s
                if now_s - start_s > self.node.timeout_s:
                    raise RadioLostError(f"{self} {failure} after {self.node.timeout_s:g} s")
        return result

    def _unmute(self, gain_db: float) -> None:
        self._set_gain(gain_db)
        self._muted = False

    def _mute(self) -> None:
        if self.transmits:
            self._set_gain(self.settings.tx_gain_range.low_db)

    def _set_gain(self, gain_db: float) -> None:
        with self._talking():
            self._sink.set_gain(gain_db, 0)
            self.settings = replace(self.settings, tx_gain_db=self._sink.get_gain(0))
        self._confirm("tx_gain_db", gain_db, self.settings.tx_gain_db)

    def read_chunks(self, most: int, polls: bool = True) -> list[Chunk]:
        return self._surviving(lambda: self._read_chunks(most))

    def _read_chunks(self, most: int) -> list[Chunk]:
        with self._reading, self._talking():
            self._start()
            return self._wait(partial(self._chunks.take, most), "has sent no samples")

    def present(self) -> int:
        return self._surviving(self._present)

    def _present(self) -> int:
        with self._talking():
            return round(self._source.get_time_now(0).get_real_secs() * self.settings.sample_rate_hz)

    def start(self) -> None:
        self._surviving(self._start)

    def _start(self) -> None:
        with self._reading, self._talking():
            if not self._is_receiving:
                backlog = 0 if self.in_step else self.node.buffers
                self._chunks.restart(self._present(), self.node.chunk_samples, backlog)
                self._command_stream("STREAM_MODE_START_CONTINUOUS")
                self._ask_for_time_tag()
                self._is_receiving = True
                self.counters.stream_starts += 1

    def _command_stream(self, mode: str) -> None:
        uhd = import_uhd()
        command = uhd.stream_cmd(getattr(uhd, mode))
        command.stream_now = True
        self._source.issue_stream_cmd(command)

    def _ask_for_time_tag(self) -> None:
        import pmt

        self._source._post(pmt.intern("command"), pmt.to_pmt({"tag": True}))

    def pause(self) -> None:
        with self._reading:
            if self._is_receiving and not (self._closed or self._is_broken):
                self._is_receiving = False
                with suppress(RuntimeError):  # a lost radio has stopped already, and the next read says so
                    self._command_stream("STREAM_MODE_STOP_CONTINUOUS")

    def _transmit(self, samples: np.ndarray, at: int | None, end: bool, lead_samples: int) -> None:
        time_s = None
        if at is not None:
            seconds, rest = divmod(max(0, at - self.node.tx_delay_samples), self.settings.sample_rate_hz)
            time_s = (int(seconds), rest / self.settings.sample_rate_hz)
        self._surviving(lambda: self._give(samples, time_s, end))
        if self.in_step:
            self.flush()

    def _give(self, samples: np.ndarray, time_s: tuple[int, float] | None, end: bool) -> None:
        with self._sending, self._talking():
            if not self._in_burst and len(samples):
                self._burst_at_s = sum(time_s) if time_s else self._present() / self.settings.sample_rate_hz
            self._in_burst = not end
            self._bursts.give(samples[:0] if self._muted else samples, time_s, end)

    def has_been_late(self) -> bool:
        """A report comes later, on another thread. Its time says whether it is of the last burst."""
        is_late, self._has_cut_a_burst = self._has_cut_a_burst, False
        while self.transmits and self._events.times_s:
            is_late |= self._events.times_s.popleft() >= self._burst_at_s
        return is_late

    def flush(self) -> None:
        self._surviving(self._flush)

    def _flush(self) -> None:
        with self._sending, self._talking():
            self._poll_s = _FIRST_SEND_POLL_S
            while (taken := self._sink.nitems_read(0)) < self._bursts.samples_given:
                self._wait(lambda _: self._takes_more_than(taken), "has taken no samples")

    def _takes_more_than(self, count: int) -> bool:
        time.sleep(self._poll_s)
        self._poll_s = min(1.5 * self._poll_s, _LONGEST_SEND_POLL_S)
        return self._sink.nitems_read(0) > count

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        self._stop_flowgraphs()
        with self._reading, self._sending:
            self._let_go()

    def _stop_flowgraphs(self) -> None:
        for flowgraph, python_block in self._running:
            flowgraph.stop()
            python_block.release()  # also wakes a read, which holds the lock

    def _let_go(self) -> None:
        for flowgraph, _ in self._running:
            flowgraph.wait()
            flowgraph.disconnect_all()
        self._running, self._source, self._sink = [], None, None


VARIANT = UsrpRadio
