"""The built-in families, by the names that files and the command line use."""

from bsjax._laws.base import Family
from bsjax._laws.birnbaum_saunders import BirnbaumSaunders
from bsjax._laws.lognormal import LogNormal
from bsjax._laws.weibull import Weibull

FAMILIES: dict[str, type[Family]] = {
    "birnbaum-saunders": BirnbaumSaunders,
    "weibull": Weibull,
    "lognormal": LogNormal,
}


def family_name(family: type[Family]) -> str:
    return next((name for name, known in FAMILIES.items() if known is family), family.__name__)
