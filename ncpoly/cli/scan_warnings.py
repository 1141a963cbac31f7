"""What may hide a defect from `ncpoly nearest`. Some cases only warn, and others withhold a pass."""

import numpy as np

import ncpoly
from ncpoly.cli.process import warn
from ncpoly.cli.scans import Scan
from ncpoly.cli.verdict import REMEDY, UNIT_REMEDY, position
from ncpoly.measure.clusters import patch_out_of_tolerance, surface_of_strays
from ncpoly.measure.inspection import Inspection
from ncpoly.measure.limits import Limits
from ncpoly.measure.misplaced import other_place, other_unit
from ncpoly.measure.normals import NormalMatcher
from ncpoly.shapes.traits import tessellation_of

_MANY_STRAYS = _MANY_REVERSED = 0.1
_THIN = 2.5  # Times the limit. In a thinner wall, a dent may be within the limit of the opposite face.
_MUCH_THIN = 0.01
_UNIT_FACTORS = np.array([1e-6, 1e-3, 0.01, 0.0254, 0.3048, 1.0])  # In metres


def reasons_not_to_pass(inspection: Inspection, scan: Scan) -> list[str]:
    """Why a pass could not be trusted. A wrong unit or place is a warning too, since it may explain a failure."""
    reasons = []
    if not scan.has_known_unit and (symptom := other_unit(inspection)):
        reasons.append(f"{symptom}; {UNIT_REMEDY}. If it is a small patch in the part's unit, give --scale 1")
    elif scan.alignment is None and (symptom := other_place(inspection)):
        reasons.append(f"{symptom}; {REMEDY}")
    for reason in reasons:
        warn(reason)
    if scan.alignment is not None and scan.alignment.poor:
        reasons.append("the alignment is poor, so the points may have been measured against the wrong faces")
    if _may_be_past_limits(inspection):
        reasons.append("a point is so near a limit that it may be past it on the STEP file's true surface")
    return reasons


def _may_be_past_limits(inspection: Inspection) -> bool:
    limits = inspection.limits
    error = tessellation_of(inspection.part)
    if not limits or not error or inspection.within < inspection.judged:
        return False
    figures = inspection.tally.report()
    return bool(figures["greatest"] + error > limits.high or figures["least"] - error < limits.low)


def warn_of_blind_spots(
    inspection: Inspection, alignment: "ncpoly.Alignment | None", matcher: NormalMatcher | None
) -> None:
    if inspection.limits and (unanswered := inspection.judged - inspection.measured):
        warn(
            f"{unanswered:,} of the points are past --max-distance or not finite, and count as out of tolerance; "
            "--strays-beyond sets strays aside"
        )
    if inspection.set_aside > _MANY_STRAYS * inspection.count:
        warn(f"{inspection.set_aside / inspection.count:.0%} of the points were set aside as strays, and not judged")
    if (place := surface_of_strays(inspection)) is not None:
        warn(f"the strays near {position(place)} form a surface: a fixture, or a feature that is far out of tolerance")
    if inspection.limits and matcher is None:
        _warn_of_thin_walls(inspection, inspection.limits)
    if inspection.limits and alignment is not None and alignment.scale != 1:
        _warn_of_hidden_size(alignment.scale, inspection.limits.half_width / (inspection.diagonal / 2))


def warn_of_normals(matcher: NormalMatcher) -> None:
    if matcher.without_normal:
        warn(f"{matcher.without_normal:,} of the points have no normal, and were matched to the nearest face")
    if matcher.reversed > _MANY_REVERSED * matcher.count:
        share = matcher.reversed / matcher.count
        warn(f"{share:.0%} of the normals oppose that of the nearest face; they must point out of the part")


def warn_of_excused_patch(inspection: Inspection) -> None:
    if (place := patch_out_of_tolerance(inspection)) is not None:
        warn(
            f"--min-within lets a whole patch near {position(place)} be out of tolerance, "
            "which is a defect and not noise"
        )


def _warn_of_thin_walls(inspection: Inspection, limits: Limits) -> None:
    assert inspection.coverage is not None
    for limit, what, defect in (min(limits.low, 0), "walls", "a dent"), (max(limits.high, 0), "slots", "a bump"):
        if limit and (share := inspection.coverage.share_facing_another(_THIN / 2 * limit)) > _MUCH_THIN:
            warn(
                f"{share:.0%} of the part is {what} thinner than {_THIN * abs(limit):.3g}, where {defect} may be "
                "measured to the opposite face and pass; --normals prevents that"
            )


def _warn_of_hidden_size(scale: float, allowed: float) -> None:
    errors = scale / (_UNIT_FACTORS[:, None] / _UNIT_FACTORS).ravel() - 1
    if np.abs(errors).min() > allowed:
        warn(f"--fit-scale found {scale:.6g}, which converts no usual unit, so it may have hidden an error of size")
