"""The built-in schemes, by the names that files and the command line use."""

from bsjax._data.adaptive import AdaptiveProgressive
from bsjax._data.complete import Complete
from bsjax._data.first_failure import ProgressiveFirstFailure
from bsjax._data.hybrid import HybridTypeI, HybridTypeII
from bsjax._data.inspection import Inspection
from bsjax._data.progressive import ProgressiveTypeII
from bsjax._data.progressive_hybrid import ProgressiveHybrid
from bsjax._data.random_censoring import RandomCensoring
from bsjax._data.scheme import Scheme
from bsjax._data.staircase import Staircase
from bsjax._data.type_i import TypeI
from bsjax._data.type_ii import TypeII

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
    "staircase": Staircase,
    "random": RandomCensoring,
}
