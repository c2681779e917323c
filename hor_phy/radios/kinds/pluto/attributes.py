"""One connection to a Pluto, whose attributes are named in any error that they cause."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from hor_phy.radios.interface import GainRange, RadioLostError, RefusedError
from hor_phy.radios.kinds.pluto.diagnosis import import_adi

PHY, ADC, DAC = "ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc"
LOWEST_TX_GAIN_DB = -89.75
_REFUSALS = (
    errno.EINVAL,
    errno.ENOENT,
    errno.EACCES,
    errno.EPERM,
    errno.EOPNOTSUPP,
    errno.ENOSYS,
    errno.ENXIO,
)
_FACTS = {"model": "hw_model", "firmware": "fw_version", "chip": "ad9361-phy,model", "kernel": "local,kernel"}
_NOT_TEXT = ("gain_table_config",)  # too long for libiio to read


class Attribute(NamedTuple):
    device: str
    place: str  # "in CHANNEL", "out CHANNEL", "debug", or "" for the device's own
    name: str

    def __str__(self) -> str:
        return f"{self.name} of {' '.join(filter(None, (self.device, self.place)))}"


TX_GAIN, RX_GAIN = (Attribute(PHY, f"{side} voltage0", "hardwaregain") for side in ("out", "in"))
RX_LO, TX_LO = (Attribute(PHY, f"out altvoltage{number}", "frequency") for number in (0, 1))
RX_LO_OFF, TX_LO_OFF = (each._replace(name="powerdown") for each in (RX_LO, TX_LO))
GAIN_MODE = RX_GAIN._replace(name="gain_control_mode")
RATE = RX_GAIN._replace(name="sampling_frequency")
STREAM_RATES = Attribute(ADC, "in voltage0", RATE.name), Attribute(DAC, "out voltage0", RATE.name)
# Settings outlast the program that made them, and any other value of these breaks a run without an error.
USUAL_VALUES = {
    Attribute(PHY, "", "ensm_mode"): "fdd",
    Attribute(PHY, "debug", "loopback"): "0",
    RX_LO_OFF: "0",
}


@contextmanager
def naming(what: object) -> Iterator[None]:
    """Tells a radio that answers "no" from one that does not answer."""
    try:
        yield
    except (KeyError, AttributeError):
        raise RefusedError(f"has no {what}") from None
    except OSError as error:
        if error.errno not in _REFUSALS:
            raise
        raise RefusedError(f"refuses {what} ({error.strerror})") from None


class Connection:
    """After a time-out its answers are out of step, so it must then be dropped."""

    def __init__(self, address: str, timeout_s: float) -> None:
        adi = import_adi()
        try:
            self.sdr = adi.Pluto(address)
            self.sdr.ctx.set_timeout(round(1000 * timeout_s))
        except Exception as error:  # pyadi raises nothing narrower
            raise RadioLostError(
                f"no Pluto answers at {address} ({error}); check its cable and address"
            ) from None
        self.adc, self.dac = (self.sdr.ctx.find_device(name) for name in (ADC, DAC))

    def _find(self, attribute: Attribute) -> Any:
        device = self.sdr.ctx.find_device(attribute.device)
        if attribute.place in ("", "debug"):
            return (device.debug_attrs if attribute.place else device.attrs)[attribute.name]
        side, channel = attribute.place.split()
        return device.find_channel(channel, side == "out").attrs[attribute.name]

    def read(self, attribute: Attribute) -> str:
        with naming(attribute):
            return self._find(attribute).value

    def number(self, attribute: Attribute) -> float:
        return float(self.read(attribute).removesuffix("dB"))

    def write(self, attribute: Attribute, value: object) -> None:
        with naming(f"{attribute} = {value}"):
            self._find(attribute).value = str(value)

    def limits(self, attribute: Attribute) -> list[float]:
        listed = self.read(attribute._replace(name=f"{attribute.name}_available"))
        return [float(word) for word in listed.strip("[]").split()]

    def tx_gain_range(self) -> GainRange:
        low, step, high = self.limits(TX_GAIN)
        if low < 0:
            return GainRange(low, step, high)
        # Old firmware lists the attenuation in thousandths of a dB, though it too takes a gain in dB.
        return GainRange(-high / 1000, step / 1000, 0.0)

    def describe(self) -> dict[str, Any]:
        context, phy = self.sdr.ctx, self.sdr.ctx.find_device(PHY)
        attributes = [Attribute(PHY, "", name) for name in phy.attrs if name not in _NOT_TEXT]
        for channel in phy.channels:
            place = f"{'out' if channel.output else 'in'} {channel.id}"
            attributes += [Attribute(PHY, place, name) for name in channel.attrs]
        values = {}
        for attribute in attributes:
            with suppress(RefusedError):  # some can only be written
                values[str(attribute)] = self.read(attribute)
        facts = {name: context.attrs[key] for name, key in _FACTS.items() if key in context.attrs}
        return facts | {"iiod": ".".join(map(str, context.version)), "attributes": values}

    def silence(self) -> list[RefusedError]:
        """Writes before it reads. The gain or the oscillator alone is enough, so it returns any refusals."""
        refusals = []
        # Closing the buffer hands the DAC back to the tone generators, at whatever scale they were left.
        tones = [
            Attribute(DAC, f"out {each.id}", "scale") for each in self.dac.channels if "scale" in each.attrs
        ]
        for attribute, value in (
            (TX_GAIN, LOWEST_TX_GAIN_DB),
            (TX_LO_OFF, 1),
            *((tone, 0) for tone in tones),
        ):
            try:
                self.write(attribute, value)
            except RefusedError as refusal:
                refusals.append(refusal)
        for attribute, value in ((TX_GAIN, LOWEST_TX_GAIN_DB), (TX_LO_OFF, 1)):
            try:
                if self.number(attribute) == value:
                    return refusals
            except RefusedError as refusal:
                refusals.append(refusal)
        raise refusals[0] if refusals else OSError("it did not take the settings that mute it")

    def clear_leftovers(self) -> list[str]:
        """Undo what another program left. Returns what that was. What this firmware lacks cannot be wrong."""
        found = []
        for attribute, usual in (USUAL_VALUES | dict.fromkeys(STREAM_RATES, self.read(RATE))).items():
            try:
                value = self.read(attribute)
            except RefusedError:
                continue
            if value != usual and not (attribute in STREAM_RATES and abs(float(value) - float(usual)) < 10):
                found.append(f"{attribute} was {value}, not {usual}")
                self.write(
                    attribute, self._unfiltered_rate(attribute) if attribute in STREAM_RATES else usual
                )
        return found

    def _unfiltered_rate(self, attribute: Attribute) -> int:
        """That of a stream that bypasses the FPGA's eightfold decimator, or its interpolator."""
        return round(max(self.limits(attribute)))
