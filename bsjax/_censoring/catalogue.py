"""The built-in schemes, by the names that files and the command line use."""

from bsjax._censoring.adaptive import AdaptiveProgressive
from bsjax._censoring.complete import Complete
from bsjax._censoring.first_failure import ProgressiveFirstFailure
from bsjax._censoring.hybrid import HybridTypeI, HybridTypeII
from bsjax._censoring.inspection import Inspection
from bsjax._censoring.progressive import ProgressiveTypeII
from bsjax._censoring.progressive_hybrid import ProgressiveHybrid
from bsjax._censoring.random_censoring import RandomCensoring
from bsjax._censoring.scheme import Scheme
from bsjax._censoring.type_i import TypeI
from bsjax._censoring.type_ii import TypeII

SCHEMES: dict[str, type[Scheme]] = {
    "complete": Complete,
    "type-i": TypeI,
    "type-ii": TypeII,
    "progressive": ProgressiveTypeII,
    "hybrid-i": HybridTypeI,
    "hybrid-ii": HybridTypeII,
    "progressive-hybrid": ProgressiveHybrid,
    "adaptive-progressive": AdaptiveProgressive,
    "first-failure": ProgressiveFirstFailure,
    "inspection": Inspection,
    "random": RandomCensoring,
}
