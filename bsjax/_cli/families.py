"""`--family`, `--cause` and `--curve`: the law to fit. Reading its name needs no JAX."""

import argparse
from collections.abc import Mapping
from typing import TYPE_CHECKING

from bsjax._cli import choices
from bsjax._errors import DataError, check_choice

if TYPE_CHECKING:
    from bsjax._data.sample import Sample
    from bsjax._laws.base import Family
    from bsjax._laws.model import Model

DEFAULT, HEAVY_TAILED = "birnbaum-saunders", "birnbaum-saunders-t"
_SIMPLE = (*choices.FAMILIES, HEAVY_TAILED)
_COMPOSED = ("limited-failure:FAMILY", "mixture:FAMILY,FAMILY")
NAMES = ", ".join((*_SIMPLE, *_COMPOSED))
_MOST_CAUSES = 10


def name(text: str) -> str:
    kind, colon, rest = text.lower().replace("_", "-").replace(" ", "").partition(":")
    if not colon:
        return choices.one_of("family", (*_SIMPLE, *_COMPOSED))(text)
    parts = [*map(choices.one_of("family", _SIMPLE), rest.split(","))]
    if (kind, len(parts)) not in (("limited-failure", 1), ("mixture", 2)):
        raise argparse.ArgumentTypeError(f"{text!r} is not {' or '.join(_COMPOSED)}.")
    return f"{kind}:{','.join(parts)}"


def of_a_cause(text: str) -> tuple[str, str]:
    """The cause, or "" for all, and its family."""
    cause, _, family = text.rpartition("=")
    return cause.strip(), name(family.strip())


def family_named(text: str) -> type["Family"]:
    import bsjax as bs
    from bsjax._laws.catalogue import FAMILIES

    kind, _, rest = text.partition(":")
    if not rest:
        return bs.BirnbaumSaundersT if kind == HEAVY_TAILED else FAMILIES[kind]
    first, *others = map(family_named, rest.split(","))
    return bs.Mixture(first=first, second=others[0]) if others else bs.LimitedFailure(first)  # type: ignore[return-value, call-arg, arg-type]


def curve_named(text: str, law: type["Family"], args: argparse.Namespace) -> type["Model"]:
    import bsjax as bs

    kind, _, below = text.partition(":")
    stress = args.stress or "stress"
    return bs.SN(kind, stress, law, below=below or "free", varying_shape=args.varying_shape)


def competing(sample: "Sample", usual: str, chosen: Mapping[str, str]) -> type["Family"]:
    """A family for each cause in the sample: the `usual` one, unless another is `chosen`."""
    import bsjax as bs
    from bsjax._data.causes import EITHER, cause_levels

    causes = sorted({one for label in cause_levels(sample) for one in label.split(EITHER)} - {""})
    if len(causes) < 2:
        found = f"only {causes[0]!r}" if causes else "no failure"
        raise DataError(f"--cause needs two causes or more, and the data have {found}.")
    if len(causes) > _MOST_CAUSES:
        raise DataError(
            f"--cause found {len(causes):,} causes, and takes {_MOST_CAUSES} at most. Check the "
            "column, or merge the rare causes."
        )
    for cause in causes:
        if {".", ","} & set(cause):
            raise DataError(f"the cause {cause!r} cannot name a parameter: leave out '.' and ','.")
    for cause in chosen:
        check_choice("cause in --family", cause, causes)
    return bs.CompetingRisks(**{c: family_named(chosen.get(c, usual)) for c in causes})  # type: ignore[return-value, arg-type]
