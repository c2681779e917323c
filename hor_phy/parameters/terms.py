"""The words, symbols and units of the scenario's keys, for people to read."""

import re
from typing import NamedTuple

LINKS = ("sd", "sr", "rd", "rr", "sc", "rc")
_UNITS = {"dbm": "dBm", "db": "dB", "m": "m", "j": "J", "s": "s", "w": "W", "hz": "Hz"}
_ENDS = {link: "–".join(link.upper()) for link in LINKS}

# Key: words, symbol. A key that is not here is read from its own name.
_KEYS = {
    "source_power_dbm": ("source's power", "P_S"),
    "relay_power_dbm": ("relay's power", "P_R"),
    "relay_noise_dbm": ("noise at R", "σ_R²"),
    "destination_noise_dbm": ("noise at D", "σ_D²"),
    "covert_noise_dbm": ("noise at C", "σ_C²"),
    **{f"distance_{link}_m": (f"{ends} distance", f"d_{link.upper()}") for link, ends in _ENDS.items()},
    **{f"gain_{link}_db": (f"{ends} mean gain", f"Ω_{link.upper()}") for link, ends in _ENDS.items()},
    "path_loss_exponent": ("path-loss exponent", "α"),
    "rician_k_db": ("Rician factor", "κ"),
    "nakagami_m": ("Nakagami shape", "m"),
    "target_rate": ("target rate", "R_th"),
    "snr_threshold": ("SNR threshold", "γ_th"),
    "power_split": ("power split", "ρ"),
    "si_residual": ("residual self-interference", "k"),
    "battery_capacity_j": ("battery's capacity", "C_P"),
    "buffer_capacity_j": ("buffer's capacity", "C_M"),
    "energy_threshold": ("energy threshold", "E_th/C_P"),
    "battery_levels": ("battery levels", "L"),
    "harvest_efficiency": ("harvesting efficiency", "η"),
    "harvest_gain_db": ("harvest gain", "G"),
    "transfer_efficiency": ("transfer efficiency", "η′"),
    "slot_time_s": ("slot time", "t"),
    "covert_ratio": ("covert power ratio", "P_Δ/P_R"),
    "covert_prior": ("probability of the overlay", "π"),
    "covert_spreading": ("chips per covert symbol", ""),
    "csi_error": ("warden's CSI error", "β"),
    "csi_model": ("CSI model", ""),
    "warden_samples": ("warden's samples", "n"),
    "warden_slots": ("slots in a warden's decision", "K"),
    "warden_threshold_w": ("warden's threshold", "τ"),
    "false_alarm_rate": ("false-alarm rate", "P_FA"),
    "codeword_bits": ("bits per codeword", ""),
    "codewords_per_slot": ("codewords per slot", "N"),
    "relay_delay_codewords": ("relay's delay", "δ"),
}
_UNITS_NOT_IN_THE_NAME = {"target_rate": "bit/symbol", "relay_delay_codewords": "codewords", "nakagami_m": ""}


class Term(NamedTuple):
    """`symbol` is plain text, with _ before a subscript. It and `unit` may be empty."""

    words: str
    symbol: str
    unit: str

    @property
    def tex(self) -> str:
        """The symbol for Matplotlib."""
        subscripted = re.sub(r"_([A-Za-zΔ]+)", r"_\\mathrm{\1}", self.symbol)
        return f"${subscripted}$".replace("²", "^2").replace("′", "'") if self.symbol else ""


def term(key: str) -> Term:
    stem, _, ending = key.rpartition("_")
    unit = _UNITS.get(ending, "")
    words, symbol = _KEYS.get(key, ((stem if unit else key).replace("_", " "), ""))
    return Term(words, symbol, _UNITS_NOT_IN_THE_NAME.get(key, unit))


def key_label(key: str, tex: bool = False) -> str:
    """For an axis or a table's heading."""
    each = term(key)
    symbol, unit = each.tex if tex else each.symbol, each.unit and f"({each.unit})"
    return " ".join(filter(None, (each.words[:1].upper() + each.words[1:], symbol, unit)))
