"""The public names, for type checkers. `__init__.py` loads them lazily."""

from bsjax import datasets as datasets
from bsjax._censoring.complete import Complete as Complete
from bsjax._censoring.constructors import complete_sample as complete_sample
from bsjax._censoring.constructors import interval_sample as interval_sample
from bsjax._censoring.constructors import progressive_sample as progressive_sample
from bsjax._censoring.constructors import right_censored_sample as right_censored_sample
from bsjax._censoring.progressive import ProgressiveTypeII as ProgressiveTypeII
from bsjax._censoring.sample import Sample as Sample
from bsjax._censoring.scheme import Scheme as Scheme
from bsjax._censoring.type_ii import TypeII as TypeII
from bsjax._errors import DataError as DataError
from bsjax._errors import FitError as FitError
from bsjax._errors import ReplicateWarning as ReplicateWarning
from bsjax._estimation.fit import fit as fit
from bsjax._estimation.result import Fit as Fit
from bsjax._estimation.status import Status as Status
from bsjax._families.base import Family as Family
from bsjax._families.birnbaum_saunders import BirnbaumSaunders as BirnbaumSaunders
from bsjax._families.lognormal import LogNormal as LogNormal
from bsjax._families.weibull import Weibull as Weibull
from bsjax._likelihood.expected import expected_information as expected_information
from bsjax._likelihood.loglik import loglik as loglik
from bsjax._likelihood.loglik import observed_information as observed_information
from bsjax._likelihood.loglik import score as score
from bsjax._simulation.simulate import simulate as simulate
from bsjax._version import __version__ as __version__
