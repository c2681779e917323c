"""One GNU Radio block around any Node.

Inside, each input ends in a sink and each output starts from a source, as with a radio. The scheduler
therefore sees no cycle where R's output comes back to its own input.
"""

import threading
from collections.abc import Callable, Iterable
from functools import partial

import pmt
from gnuradio import gr

from hor_phy.blocks.session import Session
from hor_phy.blocks.streams import BurstSink, BurstSource, bytes_to_pmt, pmt_to_bytes
from hor_phy.blocks.wiring import title
from hor_phy.channel.air import with_pending_noise
from hor_phy.nodes.protocol import Burst, Entry, Glimpse, Message, Node, Output, Routed

CONTROL_IN, CONTROL_OUT = "control_in", "control_out"


class _Control(gr.basic_block):
    """A station's protocol messages, and its start."""

    def __init__(self, name: str, on_start: Callable[[], None], on_message: Callable[[bytes], None]) -> None:
        super().__init__(name, in_sig=None, out_sig=None)
        self._on_start, self._on_message = on_start, on_message
        self._out = pmt.intern(CONTROL_OUT)
        self.message_port_register_out(self._out)
        self.message_port_register_in(pmt.intern(CONTROL_IN))
        self.set_msg_handler(pmt.intern(CONTROL_IN), self.handle)

    def start(self) -> bool:
        self._on_start()
        return True

    def handle(self, message: object) -> None:
        self._on_message(pmt_to_bytes(message) if pmt.is_u8vector(message) else b"")

    def publish(self, message: Message) -> None:
        self.message_port_pub(self._out, bytes_to_pmt(message.encode()))

    def finish(self) -> None:
        # A block without streams never ends by itself.
        self._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))


class Station(gr.hier_block2):
    def __init__(self, session: Session, name: str, node: Node, inputs: int, outputs: int) -> None:
        size = gr.sizeof_gr_complex
        signatures = (gr.io_signature(count, count, size if count else 0) for count in (inputs, outputs))
        super().__init__(name, *signatures)
        self.node = node
        self.on_start: Callable[[], None] = lambda: None  # called when the flowgraph starts
        self._session = session
        self._name = name
        self._lock = threading.Lock()
        # The Python halves of these blocks must outlive the flowgraph, or the process crashes.
        self._sinks = [BurstSink(session, name, partial(self._hear, port)) for port in range(inputs)]
        self._sources = [BurstSource(session, name, title(name, port)) for port in range(outputs)]
        self._control = _Control(name, partial(self._act, self._start), self._read)
        for port, sink in enumerate(self._sinks):
            self.connect((self, port), sink)
        for port, source in enumerate(self._sources):
            self.connect(source, (self, port))
        self.message_port_register_hier_in(CONTROL_IN)
        self.message_port_register_hier_out(CONTROL_OUT)
        self.msg_connect(self, CONTROL_IN, self._control, CONTROL_IN)
        self.msg_connect(self._control, CONTROL_OUT, self, CONTROL_OUT)
        session.at_end(self._control.finish)
        session.stations.append((name, self))

    def _start(self) -> Iterable[Output]:
        self._session.check_blocks()
        self.on_start()
        return self.node.start()

    @property
    def is_busy(self) -> bool:
        return self._lock.locked()

    def _hear(self, port: int, burst: Burst) -> None:
        burst = with_pending_noise(burst, self._session.plan.seed)
        if port == 0:  # later inputs close loops, and must never wait
            for source in self._sources:
                source.wait_for_room()

        def hear() -> Iterable[Output]:
            for tap in self._session.taps:
                tap.heard(self._name, burst)
            for glimpse in self._session.picker.glimpses(self._name, burst):
                self._session.show(glimpse)
            return self.node.hear(burst, port)

        self._act(hear)

    def _read(self, data: bytes) -> None:
        def read() -> Iterable[Output]:
            message = Message.decode(data)
            if self._session.wiring:
                self._session.wiring.topics_read.add((self._name, message.topic))
            for tap in self._session.taps:
                tap.read(self._name, message)
            return self.node.read(message)

        self._act(read)

    def _act(self, step: Callable[[], Iterable[Output]]) -> None:
        session = self._session
        try:
            with self._lock:
                if not session.ended.is_set():
                    session.note_activity()
                    for output in step():
                        self._emit(output)
        except Exception as error:
            session.fail(self._name, error)

    def _emit(self, output: Output) -> None:
        if isinstance(output, Burst):
            self._sources[0].put(output)
        elif isinstance(output, Routed):
            self._sources[output.port].put(output.burst)
        elif isinstance(output, Message):
            if self._session.wiring:
                self._session.wiring.topics_sent.add(output.topic)
            self._control.publish(output)
        elif isinstance(output, Entry):
            self._session.log(output)
        elif isinstance(output, Glimpse):
            self._session.show(output)
        else:
            self._session.keep(output)
