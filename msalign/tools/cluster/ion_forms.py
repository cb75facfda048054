"""The forms that an ion of a neutral molecule M can take, such as [M+H]+ or [2M+Na]+.

A form has a signed `charge`, the number of `molecules` M in it, and the `mass` in Da that it adds
to those.
"""

import numpy as np

from msalign.model.arrays import Floats
from msalign.model.ion_rules import IonForm, IonRules


def forms_of(rules: IonRules, polarity: str) -> list[IonForm]:
    """Return the forms of one ion mode; none if that is unknown."""
    if polarity == "unknown":
        return []
    return [form for form in rules.ions if (form.charge > 0) == (polarity == "positive")]


def charges_of(forms: list[IonForm]) -> Floats:
    """Return each form's number of charges, without the sign."""
    return np.array([abs(form.charge) for form in forms], float)


def neutral_masses(mz: Floats, forms: list[IonForm]) -> Floats:
    """Return by ion and form the mass of M, if the ion had that form.

    It solves m/z = (molecules * M + the form's mass) / charges.
    """
    form_masses = np.array([form.mass for form in forms])
    molecules = np.array([form.molecules for form in forms])
    return (mz[:, None] * charges_of(forms) - form_masses) / molecules
