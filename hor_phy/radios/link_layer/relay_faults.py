"""Whether a slot that R has forwarded is valid, judged by R's own echo. Powers are in full scale."""

from hor_phy.nodes.protocol import Fault
from hor_phy.radios.link_layer.cancellation import Cancellation
from hor_phy.radios.link_layer.forwarder import Forwarder

_SLIPPED_SHARE = 0.1  # of the echo; a slip of one sample leaves more than the echo itself
_RESIDUAL_SPREAD = 4.0  # between two marks, by chance


def timing_fault(forwarder: Forwarder, expected_echo_power: float, floor: float) -> Fault:
    """LATE if the burst missed its place, or if its echo, on a bench that has one, did not come in time."""
    if forwarder.is_late:
        return Fault.LATE
    if forwarder.echo is None and max(expected_echo_power, forwarder.late_echo_power()) > floor / 2:
        return Fault.LATE
    return Fault.NONE


def residual_fault(
    forwarder: Forwarder, cancellation: Cancellation, floor: float, spare_w: float, watts_per_unit: float
) -> Fault:
    """For a slot with no other fault. R can bear `spare_w` more noise than it had at its opening mark."""
    worsened_w = 0.0
    if forwarder.echo:
        left = cancellation.residual(forwarder.closing, floor)
        # The closing mark cancels only if the whole burst kept its place, whatever the radio reports.
        if left > _SLIPPED_SHARE * forwarder.echo.power + floor:
            return Fault.LATE
        by_chance = _RESIDUAL_SPREAD * (cancellation.opening_residual + floor)
        worsened_w = max(left - by_chance, 0.0) * watts_per_unit
    return Fault.OUT_OF_RANGE if worsened_w > spare_w else Fault.NONE
