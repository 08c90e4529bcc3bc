"""A DC feeding section whose substations cannot take power back."""

from typing import NamedTuple

import msgspec
import numpy as np

from railcore.network.file import FeedingTable
from railcore.units import KWH, Floats


class Flows(NamedTuple):
    """Energies over a span of time, with one figure for each case that was asked about."""

    needed_j: Floats
    """For traction."""
    recovered_j: Floats
    reused_j: Floats
    """What arrives at other trains."""
    line_loss_j: Floats
    auxiliary_need_j: Floats
    to_auxiliaries_j: Floats
    stored_j: Floats
    from_storage_j: Floats
    resistor_j: Floats
    substation_j: Floats
    peak_w: Floats

    def figures(self) -> dict[str, float]:
        *energies, peak_w = self
        names = (name.removesuffix("_j") + "_kwh" for name in self._fields)
        kwh = {name: float(value) / KWH for name, value in zip(names, energies, strict=False)}
        return kwh | {"peak_kw": float(peak_w) / 1e3}

    def imbalance(self, net_j: float) -> float:
        """How far the section's books are from the trains' own net energy, as a share of need."""
        lost_j = self.line_loss_j + self.resistor_j + self.stored_j - self.from_storage_j
        return float(
            abs(self.substation_j - self.auxiliary_need_j - lost_j - net_j) / self.needed_j
        )


class Feeding(FeedingTable, frozen=True, kw_only=True):
    @staticmethod
    def of(table: FeedingTable) -> "Feeding":
        given = msgspec.structs.asdict(table)
        return Feeding(**{key: given[key] for key in FeedingTable.__struct_fields__})

    def flows(self, power_w: Floats, place_m: Floats, step_s: float) -> Flows:
        """The first axis is the train and the last is time. Power is negative in braking, and the
        place of a train that is not in service is NaN.

        Braking power goes to trains that draw, neighbours first. What is left goes to the train's
        own auxiliaries, then to storage, which starts empty, and then to its resistors.
        """
        inside = (place_m >= self.from_m) & (place_m <= self.to_m)
        place_m = np.where(inside, place_m, 1e9)
        order = np.argsort(place_m, axis=0)
        place_m, power_w = (np.take_along_axis(x, order, 0) for x in (place_m, power_w * inside))
        inside = np.take_along_axis(inside, order, 0)
        need_w, spare_w = np.maximum(power_w, 0), np.maximum(-power_w, 0)
        needed_w, recovered_w = need_w.sum(axis=0), spare_w.sum(axis=0)
        reused_w, lost_w = np.zeros((2, *needed_w.shape))
        for apart in range(1, len(power_w)):
            near, far = slice(None, -apart), slice(apart, None)
            arrives = np.maximum(1 - self.loss_per_km * (place_m[far] - place_m[near]) / 1e3, 0)
            for giver, taker in ((near, far), (far, near)):
                taken_w = np.minimum(need_w[taker], arrives * spare_w[giver])
                given_w = taken_w / np.maximum(arrives, 1e-9)
                need_w[taker] -= taken_w
                spare_w[giver] -= given_w
                reused_w += taken_w.sum(axis=0)
                lost_w += (given_w - taken_w).sum(axis=0)
        auxiliary_w = 1e3 * self.auxiliary_kw * inside
        own_w = np.minimum(spare_w, auxiliary_w)
        wanted_w, left_w = (need_w + auxiliary_w - own_w).sum(axis=0), (spare_w - own_w).sum(axis=0)
        stored_w, released_w = self._storage_w(left_w, wanted_w, step_s)
        powers_w = (
            *(needed_w, recovered_w, reused_w, lost_w, auxiliary_w.sum(axis=0), own_w.sum(axis=0)),
            *(stored_w, released_w, left_w - stored_w, wanted_w - released_w),
        )
        energies_j = [step_s * values.sum(axis=-1) for values in powers_w]
        return Flows._make([*energies_j, powers_w[-1].max(axis=-1)])

    def _storage_w(self, offered_w: Floats, wanted_w: Floats, step_s: float) -> Floats:
        """Power into the store, and out of it."""
        moved_w, most_w = np.zeros((2, *offered_w.shape)), 1e3 * self.storage_kw
        held_j, gain = np.zeros(offered_w.shape[:-1]), max(self.storage_efficiency, 1e-9)
        for k in range(offered_w.shape[-1] if self.storage_kwh else 0):
            room_w = (self.storage_kwh * KWH - held_j) / (gain * step_s)
            moved_w[0, ..., k] = np.minimum(np.minimum(offered_w[..., k], most_w), room_w)
            moved_w[1, ..., k] = np.minimum(np.minimum(wanted_w[..., k], most_w), held_j / step_s)
            held_j = held_j + step_s * (gain * moved_w[0, ..., k] - moved_w[1, ..., k])
        return moved_w
