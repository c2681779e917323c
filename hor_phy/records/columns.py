"""The columns of slots.csv. docs/run-folder.md says what each means."""

from hor_phy.nodes import protocol
from hor_phy.nodes.protocol import Fault, Kind
from hor_phy.parameters.scenario import Scenario
from hor_phy.wardens import WARDENS, wardens_of

WHOLE, _LEVEL, _FINE = "%d", "%.7g", "%.10g"

# In memory every column is float64, and NaN is an empty cell. A tuple lists the words for 0, 1, 2…
COLUMNS: dict[str, str | tuple[str, ...]] = {
    "slot": WHOLE,
    "case": tuple(kind.name.lower() for kind in Kind),
    "invalid": tuple(fault.name.lower() if fault else "" for fault in Fault),
    "feedback_bits": (protocol.WEAK_FEEDBACK, protocol.STRONG_FEEDBACK),
    "notice_bits": (protocol.STRONG_NOTICE, protocol.WEAK_NOTICE),
    "ready_bit": (protocol.NOT_READY, protocol.READY),
    "source_tx_dbm": _LEVEL,
    "relay_tx_dbm": _LEVEL,
    "relay_rx_dbm": _LEVEL,
    "destination_rx_dbm": _LEVEL,
    "destination_noise_dbm": _LEVEL,
    "harvested_j": _LEVEL,
    "stored_j": _LEVEL,
    "spent_j": _LEVEL,
    "battery_j": _LEVEL,
    "battery_level": WHOLE,
    "relay_ready": WHOLE,
    "snr_sd_db": _LEVEL,
    "sinr_relay_db": _LEVEL,
    "sinr_rd_db": _LEVEL,
    "floor_rise_db": _LEVEL,
    "relay_crc_failures": WHOLE,
    "relay_payload_crc32": WHOLE,
    "crc_failures": WHOLE,
    "payload_crc32": WHOLE,
    "slot_error": WHOLE,
    "t_w": _FINE,
    "threshold_w": _FINE,
    "decision": WHOLE,
    "p_fa_predicted": _LEVEL,
    "p_md_predicted": _LEVEL,
    "warden_samples": WHOLE,
    "warden_effective_samples": _LEVEL,
    "warden_source_w": _FINE,
    "warden_noise_w": _FINE,
    "warden_known_gain": _FINE,
    "warden_unknown_gain": _LEVEL,
    "pilot_threshold_w": _FINE,
    "pilot_decision": WHOLE,
    "pilot_p_fa_predicted": _LEVEL,
    "pilot_p_md_predicted": _LEVEL,
    "pilot_csi_error": _LEVEL,
    "cleared_codewords": WHOLE,
    "residual_ratio": _LEVEL,
    "covert_bits": WHOLE,
    "covert_packet_errors": WHOLE,
    "true_covert": WHOLE,
    "true_payload_crc32": WHOLE,
    "true_gain_sd_db": _LEVEL,
    "true_gain_sr_db": _LEVEL,
    "true_gain_rd_db": _LEVEL,
    "true_gain_rr_db": _LEVEL,
    "true_destination_noise_dbm": _LEVEL,
    "overlay_ratio": _LEVEL,
    "rd_pilot_dbm": _LEVEL,
    "snr_rd_db": _LEVEL,
    "sr_pilot_dbm": _LEVEL,
    "repeats": WHOLE,
    "time_s": _FINE,
    "forwarded_share": _LEVEL,
}
# The order above is stored. Any other column that a warden logs follows it.
COLUMNS |= {name: _FINE for warden in WARDENS.values() for name in warden.columns if name not in COLUMNS}
COLUMNS["relay_noise_dbm"] = _LEVEL


def log_columns(scenario: Scenario) -> tuple[str, ...]:
    """Those of one run: the ones above, and then its plug-ins'."""
    own = (name for warden in wardens_of(scenario).values() for name in warden.columns)
    return tuple(dict.fromkeys((*COLUMNS, *own)))


def form_of(name: str) -> str | tuple[str, ...]:
    return COLUMNS.get(name, _FINE)
