"""The built-in schemes, by the names that files and the command line use."""

from bsjax._censoring.complete import Complete
from bsjax._censoring.progressive import ProgressiveTypeII
from bsjax._censoring.scheme import Scheme
from bsjax._censoring.type_ii import TypeII

SCHEMES: dict[str, type[Scheme]] = {
    "complete": Complete,
    "type-ii": TypeII,
    "progressive": ProgressiveTypeII,
}
