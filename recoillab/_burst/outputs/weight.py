"""The weight along an elevated slide, which a trace alone would read as less preload."""

from __future__ import annotations

from _diagnostics import Diagnostic
from recoillab._burst.inputs.fit_inputs import FitInputs
from recoillab._burst.model.terms.spring import Centring
from recoillab._burst.model.terms.stops import ForwardStop
from recoillab._burst.result import Characterisation, IdentifiedAbsorber

_HOLDS = 0.05  # of the weight: with less preload left than this, the mount may hang clear of its front stop


def _rests_on_front_stop(result: Characterisation, inputs: FitInputs) -> bool:
    """Judged before the weight is added to the preload."""
    if (sag := inputs.absorber.sag(inputs.weight)) is not None:
        return not sag
    left = result["absorber"] and result["absorber"]["preload_n_ci95"]
    return bool(result["has_front_stop"] or (left and left[0] > _HOLDS * abs(inputs.weight)))


def with_weight(
    laws: IdentifiedAbsorber | None, result: Characterisation, inputs: FitInputs
) -> IdentifiedAbsorber | None:
    """With what is needed to make the mount level again; None if the test does not show that."""
    if not (laws and inputs.weight):
        return laws
    terms = {term["name"]: term for term in result["model_terms"]}
    sag = inputs.absorber.sag(inputs.weight)
    if not sag and not laws["best"]["model"]["front_stop"]:
        if stop := terms.get(ForwardStop.kind):
            sag = -stop["place_mm"] / 1e3
        elif Centring.kind in terms or result["has_front_stop"] is False:
            sag = None
        else:
            return None
    elif not sag:
        if not _rests_on_front_stop(result, inputs):
            return None
        sag = 0.0
    return laws | {"weight": inputs.weight, "sag": sag}


def allow_for_weight(result: Characterisation, inputs: FitInputs) -> None:
    """The fit and a zeroed load cell both give the preload less the weight. `inputs` are as the user gave."""
    absorber, weight, stated = result["absorber"], inputs.weight, inputs.absorber.preload
    if absorber and inputs.elevation and not inputs.mass:  # the weight is not known
        absorber["preload_n"] = absorber["preload_n_ci95"] = None
    if not (absorber and weight):
        return
    if _rests_on_front_stop(result, inputs):
        if absorber["preload_n"] is not None and absorber["preload_n_ci95"]:
            absorber["preload_n"] += weight
            absorber["preload_n_ci95"] = [end + weight for end in absorber["preload_n_ci95"]]
        return
    absorber["preload_n"], absorber["preload_n_ci95"] = stated, None if stated is None else [stated, stated]
    if sag := inputs.absorber.sag(weight):
        result["warnings"].append(
            Diagnostic.warning(
                "weight-holds-mount-back",
                "The weight along the slide, {weight:figure} N, holds the mount {sag_mm:.3g} mm from its "
                "front "
                "stop. Travel counts from there, and the stroke is shorter by that much.",
                weight=weight,
                sag_mm=1e3 * sag,
            )
        )
    elif result["load_trusted"]:
        result["warnings"].append(
            Diagnostic.warning(
                "weight-hides-preload",
                "The mount does not seem to rest on a front stop under its weight of {weight:figure} N "
                "along the "
                "slide, so the preload is unknown. Travel counts from where it rests. If the absorber has a "
                "preload, give it and the stiffness from the data sheet.",
                weight=weight,
            )
        )
