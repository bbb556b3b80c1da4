"""Plots of fits, posteriors, tests, plans and studies. They need matplotlib: the extra `plot`.

Each function draws on `ax`, or on a new figure if none is given, and returns the axes. Plots on
the same axes get different colours, and `label` names each. `diagnostics` returns a whole figure.
"""

from bsjax.plot._causes import incidence
from bsjax.plot._curves import density, distribution, hazard, survival
from bsjax.plot._damage import damage
from bsjax.plot._history import history
from bsjax.plot._life_stress import sn_curve
from bsjax.plot._likelihood import contours, profile
from bsjax.plot._page import diagnostics
from bsjax.plot._plan import plan
from bsjax.plot._posterior import posterior
from bsjax.plot._probability import probability
from bsjax.plot._replicates import bootstrap, null_distribution
from bsjax.plot._residuals import residuals
from bsjax.plot._staircase import staircase
from bsjax.plot._study import study

__all__ = [
    "bootstrap",
    "contours",
    "damage",
    "density",
    "diagnostics",
    "distribution",
    "hazard",
    "history",
    "incidence",
    "null_distribution",
    "plan",
    "posterior",
    "probability",
    "profile",
    "residuals",
    "sn_curve",
    "staircase",
    "study",
    "survival",
]
