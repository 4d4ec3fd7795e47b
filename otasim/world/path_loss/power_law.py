"""Power that falls as a power of distance."""

import numpy as np

from otasim.world.path_loss.model import Distances, PathLoss


class PowerLaw(PathLoss):
    def loss_db(self, distances: Distances, line_of_sight: np.ndarray) -> np.ndarray:
        settings = self.settings
        ratio = np.maximum(distances.direct, self._flat_within()) / settings.reference_m
        return np.asarray(
            (settings.reference_loss_db or 0) + 10 * settings.path_loss_exponent * np.log10(ratio)
        )

    def _flat_within(self) -> float:
        reference = self.settings.reference_m
        return reference if self.settings.reference_loss_db is None else min(reference, 1.0)

    def out_of_range(self, distances: Distances) -> list[str]:
        near = self._flat_within()
        if self.settings.path_loss_exponent and near > 1 and (distances.direct < near).mean() > 1 / 3:
            return [
                f"links nearer than channel.reference_m = {near:g} have no path loss, and over a third are; "
                "give channel.reference_loss_db for a power law that holds there too"
            ]
        return []
