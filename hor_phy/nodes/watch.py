"""Some relayed slots as D holds them, which is all that a warden may look at."""

from typing import Any

from hor_phy.dsp.estimation import mean_power
from hor_phy.dsp.reception import Reception
from hor_phy.nodes.combining import Pilots
from hor_phy.nodes.phy import Phy
from hor_phy.nodes.protocol import Burst
from hor_phy.parameters.scenario import Scenario


class Watch:
    """Arrays have a row for each slot. Decoding subtracts from `reception`, in place."""

    def __init__(
        self, scenario: Scenario, phy: Phy, burst: Burst, reception: Reception, threshold_scale: float
    ) -> None:
        self.scenario, self.phy, self.reception, self.slots = scenario, phy, reception, burst.slots
        self.threshold_scale = threshold_scale
        self.side: dict[str, Any] | None = burst.side.get("warden")  # for the paper's warden alone
        self.pilots = Pilots.measure(phy, reception)
        data = phy.frame.source_data
        start = data.start + min(max(reception.delay_symbols, 1), phy.frame.data_symbols - 1)
        # Spans of symbols on S's clock: before R starts, and those of T.
        self.source_alone = slice(data.start, start)
        self.overlap = slice(start, min(start + (scenario.warden_samples or data.stop), data.stop))
        self.overlap_symbols = self.overlap.stop - start
        self.t_w = mean_power(reception.symbols("source", self.overlap))
