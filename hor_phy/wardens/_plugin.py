"""A user's function of one slot, as a warden. Only D needs the function; the analysis reads its column."""

import math

import numpy as np

from hor_phy.dsp.phy import Phy
from hor_phy.dsp.watch import Slot, Watch
from hor_phy.parameters.plugins import Plugin
from hor_phy.parameters.variants import as_heading
from hor_phy.wardens.base import Columns, StatisticWarden


class PluginWarden(StatisticWarden):
    plugin: Plugin

    def prepare(self, phy: Phy) -> None:
        self._function = self.plugin.code()

    def observe(self, watch: Watch) -> Columns:
        return {self.columns[0]: np.array([self._statistic_of(slot) for slot in watch.each_slot()])}

    def _statistic_of(self, slot: Slot) -> float:
        when = f"in slot {slot.number}"
        answer = self._function(slot, when)
        value = np.asarray(answer if isinstance(answer, int | float | np.generic | np.ndarray) else None)
        if value.size != 1 or value.dtype.kind not in "biuf":
            shown = f"an array of shape {value.shape}" if value.size != 1 else repr(answer)[:60]
            raise self._function.fault(f"returned {shown}, where one real number is needed", when)
        if math.isnan(number := float(value.item())):
            raise self._function.fault("returned NaN", when)
        return number

    def statistic(self, rows: Columns) -> np.ndarray:
        return rows[self.columns[0]]

    def thresholds(self, first_values: np.ndarray, count: int) -> np.ndarray:
        """The scale is unknown. Quantiles follow the values, and even steps find a gap between them."""
        finite = first_values[np.isfinite(first_values)]
        finite = finite if len(finite) else np.zeros(1)
        steps = np.linspace(finite.min(), finite.max(), count // 4)
        below_all = np.nextafter(finite.min(), -np.inf)
        quantiles = np.quantile(finite, np.linspace(0, 1, count - len(steps) - 1))
        return np.sort([below_all, *steps, *quantiles])


def plugin_warden(plugin: Plugin) -> type[PluginWarden]:
    facts = {
        "plugin": plugin,
        "description": plugin.description or "a plug-in",
        "columns": (f"{as_heading(plugin.name)}_statistic",),
    }
    return type("PluginWarden", (PluginWarden,), facts)
