"""Everything that fixes a run. The nodes, the air and the analysis all start from it."""

import base64
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from hor_phy.basics.errors import InputError
from hor_phy.basics.settings import Settings
from hor_phy.parameters.scenario import MAX_WARDEN_SAMPLES, Scenario

MAX_SLOTS = 1_000_000_000
MAX_COVERT_BYTES = 1 << 16


class CovertFile(Settings):
    """A file that R sends in its overlay, and the key that each end holds."""

    content_base64: str = Field(max_length=4 * (MAX_COVERT_BYTES + 2) // 3)
    # No dump or repr holds a key. They are None in a run folder that has lost its key file.
    key: str | None = Field(default=None, exclude=True, repr=False)
    receiver_key: str | None = Field(default=None, exclude=True, repr=False)
    receiver_has_key: bool = True
    is_secret: bool = True  # a study's own key is not, so its nonces come from the seed

    @classmethod
    def of(
        cls, content: bytes, key: str, receiver_key: str | None = None, is_secret: bool = True
    ) -> "CovertFile":
        file = cls(content_base64=base64.b64encode(content).decode(), is_secret=is_secret)
        return file.with_keys(key, key if receiver_key is None else receiver_key)

    def with_keys(self, key: str, receiver_key: str) -> "CovertFile":
        keys = {"key": key, "receiver_key": receiver_key, "receiver_has_key": key == receiver_key}
        return self.model_copy(update=keys)

    @property
    def content(self) -> bytes:
        return base64.b64decode(self.content_base64)


class RunPlan(Settings):
    scenario: Scenario
    slots: int = Field(ge=1, le=MAX_SLOTS)
    seed: int = Field(default=0, ge=0, lt=2**63)

    # A warden run relays every slot, and holds H0 and H1 in a random order, for `warden_slots` slots each.
    kind: Literal["run", "warden"] = "run"
    waveform: Literal["coded", "gaussian", "qpsk"] = "coded"
    trial_samples: int = Field(default=1000, ge=1, le=MAX_WARDEN_SAMPLES)  # the overlap of an uncoded frame
    h_sd: tuple[float, float] | None = None  # real and imaginary parts; None draws it anew in each slot
    h_rd_hat: tuple[float, float] | None = None
    covert_file: CovertFile | None = None
    nonces: tuple[tuple[int, str], ...] = ()  # public; each holds from its slot on
    planned_ends: tuple[Annotated[int, Field(ge=1, le=MAX_SLOTS)], ...] = ()  # `slots`, at each earlier start
    # The first slots, as formats 1 and 2 sent them: H0 and H1 in turn, and chips without a nonce.
    format_2_slots: int = Field(default=0, ge=0)

    # For stratified sampling: R's answer is forced, and g_SD comes from between two quantiles of its law.
    relay_policy: Literal["battery", "always_ready", "never_ready"] = "battery"
    sd_quantiles: tuple[float, float] | None = None

    # A resumed run does the slots from here to `slots`. The charge is in levels, or joules if continuous.
    first_slot: int = Field(default=0, ge=0)
    first_charge: float = Field(default=0.0, ge=0)
    first_time_s: float = Field(default=0.0, ge=0)  # on the radios' clock, which does not count the pause

    batch_slots: int | None = Field(default=None, ge=1, le=4096)  # sounded at a time; no result depends on it
    batches_ahead: int = Field(default=4, ge=1, le=16)
    has_side_information: bool = True  # natural fading has no true gains to tell the paper's warden
    relayed_only: bool = False  # the other slots were not recorded
    uncertainty_db: dict[str, float] = Field(default_factory=dict)  # one standard deviation, by scenario key

    @model_validator(mode="after")
    def _keys_fit_together(self) -> "RunPlan":
        if self.kind == "run" and self.scenario.csi_model == "paper":
            raise ValueError(
                "csi_model = 'paper' changes the distribution of g_RD, so it serves warden experiments only"
            )
        if self.kind == "run" and (self.waveform != "coded" or self.h_sd or self.h_rd_hat):
            raise ValueError("waveform, h_sd and h_rd_hat apply to warden runs only")
        if self.waveform != "coded" and self.covert_file is not None:
            raise ValueError("a covert file needs --waveform coded")
        if self.sd_quantiles and not 0 <= self.sd_quantiles[0] < self.sd_quantiles[1] <= 1:
            raise ValueError("sd_quantiles must rise, from 0 to 1")
        if list(self.planned_ends) != sorted(self.planned_ends):
            raise ValueError("planned_ends must rise")
        return self

    def with_values(self, **changes: Any) -> "RunPlan":
        return RunPlan.checked(dict(self) | changes)

    def nonce_at(self, slot: int) -> str:
        for first_slot, nonce in reversed(self.nonces):
            if first_slot <= slot:
                return nonce
        raise InputError(f"overlay = {self.scenario.overlay!r}: the run's `nonces` has none for slot {slot}")

    def chip_nonce_at(self, slot: int) -> str:
        return "" if slot < self.format_2_slots else self.nonce_at(slot)

    @property
    def covert_keys(self) -> tuple[str | None, ...]:
        return (self.covert_file.key, self.covert_file.receiver_key) if self.covert_file else ()

    @property
    def every_end(self) -> tuple[int, ...]:
        """Up to each of these slots, a warden run holds H0 and H1 equally often."""
        is_extended = self.slots > max(self.planned_ends, default=0)
        return (*self.planned_ends, self.slots) if is_extended else self.planned_ends

    @property
    def relays_every_slot(self) -> bool:
        """Whether D calls every slot weak, and R is always ready."""
        return self.kind == "warden"

    @property
    def balances_hypotheses(self) -> bool:
        """Whether R holds H0 and H1 equally often, and does not draw each slot's by `covert_prior`."""
        return self.kind == "warden"

    @property
    def validates_threshold(self) -> bool:
        """Whether the run is there to measure the wardens, and its report checks their threshold."""
        return self.kind == "warden"

    @property
    def has_outage(self) -> bool:
        """Whether the log holds the slots of every case, from which outage is counted."""
        return not (self.relays_every_slot or self.relayed_only)

    @property
    def forced_readiness(self) -> bool | None:
        """R's answer in every weak slot, or None where its battery decides."""
        if self.relays_every_slot:
            return True
        return None if self.relay_policy == "battery" else self.relay_policy == "always_ready"

    @property
    def has_battery(self) -> bool:
        """Whether R's battery is followed from slot to slot."""
        return self.forced_readiness is None and not self.relayed_only

    @property
    def follows_the_protocol(self) -> bool:
        """Whether the slots are a fair sample of the link, so that its outage figures apply."""
        return self.forced_readiness is None and self.sd_quantiles is None and not self.relayed_only
