"""The built-in families, by the names that files and the command line use."""

from bsjax._families.base import Family
from bsjax._families.birnbaum_saunders import BirnbaumSaunders

FAMILIES: dict[str, type[Family]] = {"birnbaum-saunders": BirnbaumSaunders}


def family_name(family: type[Family]) -> str:
    return next((name for name, known in FAMILIES.items() if known is family), family.__name__)
