"""The IIO devices, channels and attributes of a virtual Pluto, with the starting values of a real Rev.C."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from xml.sax.saxutils import quoteattr

PHY, DAC, ADC = "iio:device0", "iio:device2", "iio:device3"
DEVICE_NAMES = {PHY: "ad9361-phy", DAC: "cf-ad9361-dds-core-lpc", ADC: "cf-ad9361-lpc"}
DDS_CHANNELS = {
    "altvoltage0": "TX1_I_F1",
    "altvoltage1": "TX1_I_F2",
    "altvoltage2": "TX1_Q_F1",
    "altvoltage3": "TX1_Q_F2",
}

# (device, "INPUT voltage0" or "DEBUG" or "" for the device itself, attribute)
Address = tuple[str, str, str]


@dataclass(frozen=True)
class Group:
    """The attributes of a channel or a device. Those in `shared` have one file for all channels of a type."""

    device: str
    place: str
    own: dict[str, str]
    shared: dict[str, str] = field(default_factory=dict)
    name: str = ""
    scan_format: str = ""


_RATE = {"sampling_frequency": "30720000"}
_PHY_SHARED = _RATE | {
    "sampling_frequency_available": "[2083333 1 61440000]",
    "rf_bandwidth": "18000000",
    "filter_fir_en": "0",
}
_DATA_SHARED = _RATE | {"sampling_frequency_available": "30720000 3840000 "}
_LO = {"frequency_available": "[325000000 1 3800000000]", "powerdown": "0"}
_DDS = {"frequency": "9279985", "phase": "0", "raw": "1", "scale": "0.000000"}

GROUPS = (
    Group(
        PHY,
        "",
        {
            "calib_mode": "auto",
            "calib_mode_available": "auto manual manual_tx_quad tx_quad rf_dc_offs rssi_gain_step",
            "ensm_mode": "fdd",
            "ensm_mode_available": "sleep wait alert fdd pinctrl pinctrl_fdd_indep",
            "filter_fir_config": "FIR Rx: 0,0 Tx: 0,0",
            "tx_path_rates": "BBPLL:983040002 DAC:122880000 T2:122880000 T1:61440000 TF:30720000 "
            "TXSAMP:30720000",
        },
    ),
    Group(PHY, "DEBUG", {"loopback": "0"}),
    Group(PHY, "OUTPUT altvoltage0", _LO | {"frequency": "2400000000"}, name="RX_LO"),
    Group(PHY, "OUTPUT altvoltage1", _LO | {"frequency": "2450000000"}, name="TX_LO"),
    Group(
        PHY,
        "INPUT voltage0",
        {
            "gain_control_mode": "slow_attack",
            "hardwaregain": "71.000000 dB",
            "hardwaregain_available": "[-3 1 71]",
            "rf_port_select": "A_BALANCED",
        },
        _PHY_SHARED
        | {
            "gain_control_mode_available": "manual fast_attack slow_attack hybrid",
            "rf_bandwidth_available": "[200000 1 56000000]",
            "bb_dc_offset_tracking_en": "1",
            "rf_dc_offset_tracking_en": "1",
            "quadrature_tracking_en": "1",
        },
    ),
    Group(
        PHY,
        "OUTPUT voltage0",
        {
            "hardwaregain": "-10.000000 dB",
            "hardwaregain_available": "[-89.750000 0.250000 0.000000]",
            "rf_port_select": "A",
        },
        _PHY_SHARED | {"rf_bandwidth_available": "[200000 1 40000000]", "rf_port_select_available": "A B"},
    ),
    Group(PHY, "INPUT out", {"voltage_filter_fir_en": "0"}),
    Group(DAC, "DEBUG", {"direct_reg_access": "0x0"}),
    Group(ADC, "DEBUG", {"direct_reg_access": "0x0"}),
    *(Group(DAC, f"OUTPUT voltage{n}", {}, _DATA_SHARED, scan_format="le:S16/16>>0") for n in (0, 1)),
    *(Group(ADC, f"INPUT voltage{n}", {}, _DATA_SHARED, scan_format="le:S12/16>>0") for n in (0, 1)),
    *(
        Group(DAC, f"OUTPUT {channel}", _DDS | {"phase": "90000" if "_I_" in name else "0"}, name=name)
        for channel, name in DDS_CHANNELS.items()
    ),
)

# libiio validates the context against the DTD that comes with it.
_ELEMENTS = {
    "context": ("(context-attribute | device)*", "name description"),
    "context-attribute": ("EMPTY", "name value"),
    "device": ("(attribute | debug-attribute | channel)*", "id name"),
    "channel": ("(scan-element | attribute)*", "id type name"),
    "scan-element": ("EMPTY", "index format"),
    "attribute": ("EMPTY", "name filename"),
    "debug-attribute": ("EMPTY", "name"),
}


def starting_values() -> dict[Address, str]:
    return {
        (group.device, group.place, name): value
        for group in GROUPS
        for name, value in (group.own | group.shared).items()
    }


def _element(tag: str, content: str = "", **attributes: str) -> str:
    listed = "".join(f" {name}={quoteattr(value)}" for name, value in attributes.items() if value)
    return f"<{tag}{listed}>{content}</{tag}>" if content else f"<{tag}{listed}/>"


def _group_xml(group: Group) -> str:
    if group.place in ("", "DEBUG"):
        return "".join(_element("debug-attribute" if group.place else "attribute", name=n) for n in group.own)
    direction, channel = group.place.lower().split()
    prefix = direction.removesuffix("put")
    own_stem = "_".join(filter(None, (prefix, channel, group.name)))
    content = ""
    if group.scan_format:
        content = _element("scan-element", index=channel[-1], format=group.scan_format)
    for stem, names in ((own_stem, group.own), (f"{prefix}_{channel[:-1]}", group.shared)):
        content += "".join(_element("attribute", name=name, filename=f"{stem}_{name}") for name in names)
    return _element("channel", content, id=channel, type=direction, name=group.name)


def _without(group: Group, missing: Collection[str]) -> Group:
    own, shared = (
        {name: each[name] for name in each if name not in missing} for each in (group.own, group.shared)
    )
    return replace(group, own=own, shared=shared)


def context_xml(serial: str, missing: Collection[str] = ()) -> str:
    doctype = "".join(
        f"<!ELEMENT {tag} {content}><!ATTLIST {tag} {' '.join(f'{n} CDATA #IMPLIED' for n in names.split())}>"
        for tag, (content, names) in _ELEMENTS.items()
    )
    content = _element("context-attribute", name="hw_model", value="Virtual PlutoSDR (hor_phy)")
    content += _element("context-attribute", name="fw_version", value="virtual")
    content += _element("context-attribute", name="hw_serial", value=serial)
    for device, name in DEVICE_NAMES.items():
        groups = "".join(_group_xml(_without(group, missing)) for group in GROUPS if group.device == device)
        content += _element("device", groups, id=device, name=name)
    context = _element("context", content, name="network", description="virtual")
    return f'<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [{doctype}]>{context}'
