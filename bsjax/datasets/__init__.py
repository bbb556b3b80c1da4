"""Lifetime data sets that come with bsjax, each with its origin."""

from importlib import resources
from typing import TYPE_CHECKING

from bsjax._errors import check_choice
from bsjax._io.options import Options
from bsjax._io.read import read_records
from bsjax.datasets._catalogue import CATALOGUE, UNITS

if TYPE_CHECKING:
    from bsjax._data.sample import Sample

__all__ = ["describe", "load", "names"]


def names() -> list[str]:
    """The names that `load` and `describe` take.

    Examples:
        >>> import bsjax as bs
        >>> "bearings" in bs.datasets.names()
        True
    """
    return list(CATALOGUE)


def describe(name: str) -> str:
    """What a data set measures, how it is censored, and who published it.

    Examples:
        >>> import bsjax as bs
        >>> print(bs.datasets.describe("no_finite_mle"))
        no_finite_mle: Type-II, 5 failures of 20
        A sample whose Birnbaum-Saunders likelihood has no finite maximum.
        Origin: simulated from BirnbaumSaunders(alpha=1.5, beta=1).
    """
    check_choice("data set", name, CATALOGUE)
    entry = CATALOGUE[name]
    return f"{name}: {entry.design}\n{entry.subject}\nOrigin: {entry.origin}"


def load(name: str) -> "Sample":
    """A data set as a sample, with its covariates and the scheme of its test where it has them.

    Examples:
        >>> import bsjax as bs
        >>> sample = bs.datasets.load("insulating_fluid")
        >>> int(sample.units), int(sample.failures)
        (19, 8)
    """
    check_choice("data set", name, CATALOGUE)
    content = resources.files(__name__).joinpath(f"{name}.csv").read_bytes()
    known = CATALOGUE[name]
    options = Options(covariates=known.covariates, entry=known.entry)
    sample = read_records(content, options).to_sample().with_unit(UNITS.get(name))
    if plan := known.scheme:
        from bsjax._data.catalogue import SCHEMES

        kind, arguments = plan
        return sample.with_scheme(SCHEMES[kind](*arguments))
    return sample
