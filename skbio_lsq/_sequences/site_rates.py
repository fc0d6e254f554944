"""Distances that know the rate of each site, between sequences and between their ancestors."""

from dataclasses import dataclass, field

import numpy as np

from .._base import Bytes, Floats, Ints
from .ancestors import Quartets, count_between_ancestors
from .counting import FEW_SITES
from .packed import LikelihoodDistances, peaks
from .site_model import SiteModel

# In substitutions. An edge of no length would make a site impossible.
_LEAST_CHANGES = 0.5


@dataclass(frozen=True)
class SiteRateDistances(LikelihoodDistances):
    """Likelihood distances that know each site's rate. They run short, so they are for topology."""

    model: SiteModel
    #: The alignment with a row per site, and which of its sites are meant.
    states: Bytes = field(repr=False)
    drawn: Ints

    @classmethod
    def of(
        cls, model: SiteModel, states: Bytes, drawn: Ints, left_out: int = 0
    ) -> "SiteRateDistances":
        table = model.rate_table(model.substitution.fine_kinds)
        return cls(
            model.pack(states, drawn, left_out),
            table,
            len(drawn) + int(left_out),
            model,
            states,
            drawn,
        )

    def for_placing(self) -> LikelihoodDistances:
        return LikelihoodDistances(self.packed, self.table, self.sites)

    def between_ancestors(self, parts: Ints, row: Ints, lengths: Floats, inner: Ints) -> Floats:
        model = self.model
        classes = model.classes[self.drawn]
        sites = [self.drawn[classes == own] for own in range(len(model.rates))]
        tree = Quartets(parts, row, np.maximum(lengths, _LEAST_CHANGES / self.sites), inner)
        counts = count_between_ancestors(self.states, sites, model.rates, model.substitution, tree)
        # The four share about as many of the constant sites as of the others.
        shared = counts[:, 0].sum(axis=(1, 2), dtype=float) / max(np.count_nonzero(classes >= 0), 1)
        counts[:, :, 0, 0] += (np.count_nonzero(classes < 0) + self.packed.left_out) * shared[
            :, None
        ]
        distances = peaks(model.rate_table(model.substitution.kinds), counts)
        is_enough = shared * len(self.drawn) >= min(FEW_SITES, len(self.drawn) / 4)
        return np.where(is_enough[:, None], distances, np.nan)
