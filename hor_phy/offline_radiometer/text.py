"""A capture's summary in words, for the terminal and the report alike."""

import math
from typing import Any


def printable(text: str) -> str:
    """Text from a file, without the control codes that a terminal would act on."""
    return "".join(character if character.isprintable() else "\ufffd" for character in text)


def _level(summary: dict[str, Any], name: str) -> str:
    dbfs, dbm = summary[f"{name}_dbfs"], summary[f"{name}_dbm"]
    if not math.isfinite(dbfs):
        return "none"
    return f"{dbfs:.2f} dBFS" if dbm is None else f"{dbm:.2f} dBm ({dbfs:.2f} dBFS)"


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    rate_hz, frequency_hz, band_hz = summary["sample_rate_hz"], summary["frequency_hz"], summary["band_hz"]
    channel = f", channel {summary['channel']} of {summary['channels']}" if summary["channels"] > 1 else ""
    timing = f" at {rate_hz / 1e6:g} MS/s" if rate_hz else ""
    tuning = f", tuned to {frequency_hz / 1e6:.9g} MHz" if frequency_hz else ""
    breaks = (
        f", in {summary['segments']:,} stretches between gaps or retunes" if summary["segments"] > 1 else ""
    )
    rows = [
        ("file", printable(summary["file"])),
        ("format", f"{summary['container']}, {summary['datatype']}{channel}"),
        ("samples", f"{summary['samples']:,}{timing}{tuning}{breaks}"),
        ("windows", f"{summary['windows']:,} of {summary['window']:,} samples"),
    ]
    if band_hz:
        rows.append(("band", f"{band_hz[0]:.9g} to {band_hz[1]:.9g} Hz"))
    rows += [
        ("mean power", _level(summary, "mean_power")),
        ("highest window", _level(summary, "peak_window")),
        ("DC, removed" if summary["dc_removed"] else "DC, included", _level(summary, "dc")),
    ]
    if calibration := summary["calibration"]:
        level_dbm = calibration["full_scale_dbm"]
        meaning = (
            "relative only, so levels stay in dBFS" if level_dbm is None else f"0 dBFS is {level_dbm:.2f} dBm"
        )
        rows.append(("calibration", f"{printable(calibration['source'])}: {meaning}"))
    if (detected := summary["detected_windows"]) is not None:
        rows.append(("threshold", _level(summary, "threshold")))
        rows.append(("above it", f"{detected:,} windows ({_percent(detected / summary['windows'])})"))
    if summary["h1_file"]:
        rows.append(("H1 file", printable(summary["h1_file"])))
    elif summary["noise"]:
        rows.append(("noise file", printable(summary["noise"]["file"])))
    if summary["noise"] and (left_out := summary["noise"]["left_out_windows"]):
        total = left_out + summary["noise"]["windows"]
        rows.append(("left out", f"{left_out:,} of the {total:,} windows of noise"))
    return rows


def noise_sentences(noise: dict[str, Any]) -> list[str]:
    sentences = [
        f"The threshold is for {_percent(noise['false_alarm_rate'])} false alarms, from {noise['windows']:,} "
        f"windows of noise at {_level(noise, 'mean_power')}. With so many, its true rate lies between "
        f"{_percent(noise['false_alarm_rate_low'])} and {_percent(noise['false_alarm_rate_high'])} (95% "
        f"interval). It lies {noise['threshold_over_median_db']:.2f} dB above their median."
    ]
    if held := noise["held_out"]:
        failure = "it fails. That happens by chance 1 time in 20, or when the noise changes."
        success = "it holds."
        if held["measured"] == 0:
            success = "it holds, but so few windows cannot show that a threshold is too high."
        sentences.append(
            f"Set on the first half of the noise, it gives {_percent(held['measured'])} on the second "
            f"({held['false_alarms']:,} of {held['windows']:,}), where {_percent(held['expected_low'])} to "
            f"{_percent(held['expected_high'])} is expected: {success if held['holds'] else failure}"
        )
    colour = {
        True: "This noise is white, as far as its spectrum shows.",
        False: "This noise is not white: its spectrum is not flat.",
        None: "There is too little noise to tell whether it is white.",
    }[noise["white"]]
    share, least, most = (noise[f"effective_sample_share{end}"] for end in ("", "_low", "_high"))
    limit = ""
    if least == most:
        limit = (
            "That is the end of the key's range, and the whole interval lies past it. Either the model of "
            "Gaussian noise does not fit this capture, or it is chance, as for 1 white capture in 40. "
        )
    elif abs(share * noise["variance_ratio"] - 1) > 1e-9:
        limit = "It is capped at the end of the key's range. "
    sentences.append(
        f"{colour} The variance of a window's power is {noise['variance_ratio']:.2f} times the textbook "
        f"value, so effective_sample_share = {share:.3g} (95% interval: {least:.3g} to {most:.3g}). "
        f"{limit}The textbook threshold would give "
        f"{_percent(noise['textbook_false_alarm_rate'])} false alarms."
    )
    return sentences
