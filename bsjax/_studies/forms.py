"""What a study fits to the samples of each truth, and the true values of its parameters."""

import math
from collections.abc import Sequence

from bsjax._data.design import Design
from bsjax._data.scheme import Scheme
from bsjax._errors import DataError
from bsjax._laws.base import Family
from bsjax._laws.model import Model, check_covariates
from bsjax._laws.parametric import Form, Parametric, name_of
from bsjax._laws.regression import Formulas, Regression, RegressionForm, scale_of
from bsjax._studies.grid import label


def fitted_form(
    truth: Parametric,
    family: type[Family] | type[Model] | None,
    formula: Formulas | None,
    schemes: Sequence[Scheme],
) -> Form:
    """The truth's own form, but for what the study states."""
    if family is not None and issubclass(family, Model):
        if formula is not None:
            raise DataError("a Model has its own curve, and takes no formula")
        return family
    own = truth._law_class()
    if formula is None:
        if isinstance(truth, Family):
            return family or own
        if family is None or (family is own and isinstance(truth, Regression)):
            return truth._form
        if not isinstance(truth, Regression) or [*truth.formulas] != [scale_of(own)]:
            raise DataError(
                f"{label(truth)} does not say how {family.__name__} depends on the covariates. "
                'Add a formula, which may be "1".'
            )
        (formula,) = truth.formulas.values()
    forms = {RegressionForm.bind(family or own, formula, _covariates(s)) for s in schemes}
    if len(forms) > 1:
        raise DataError("the designs differ in their levels, and so would the coefficients")
    return forms.pop()


def _covariates(scheme: Scheme) -> dict[str, object]:
    return scheme.covariates if isinstance(scheme, Design) else {}


def check_pairing(truth: Parametric, form: Form, scheme: Scheme) -> None:
    """Under a trace, a unit that has no law would only make every replicate fail."""
    covariates = _covariates(scheme)
    for reader in (truth._form, form):
        if lacking := [name for name in reader._covariate_names() if name not in covariates]:
            raise DataError(
                f"{name_of(reader)} depends on {', '.join(lacking)}, so {label(scheme)} must be "
                "a design with those covariates"
            )
    check_covariates(form, covariates)
    if isinstance(truth, Model | Regression):
        truth.at(**{name: covariates[name] for name in truth._covariate_names()})


def as_fitted(truth: Parametric, form: Form) -> Parametric | None:
    """The truth in the parameters of `form`, or None if that cannot express it.

    A term that the truth lacks has the coefficient 0.
    """
    if truth._form == form:
        return truth
    if not isinstance(form, RegressionForm) or not isinstance(truth, Family | Regression):
        return None
    if truth._law_class() is not form.family:
        return None
    values = {}
    for name, value in truth.params.items():
        if name in form.formulas:
            real = name in form.family.real_parameters
            values[f"{name}.Intercept"] = value if real else math.log(value)
        elif (owner := name.removesuffix(".Intercept")) != name and owner not in form.formulas:
            values[owner] = value if owner in form.family.real_parameters else math.exp(value)
        elif value or name in form.parameter_names():
            values[name] = value
    plain = {name for name in form.family.parameter_names() if name not in form.formulas}
    if not plain <= values.keys() <= set(form.parameter_names()):
        return None
    return form.from_values([values.get(name, 0.0) for name in form.parameter_names()])
