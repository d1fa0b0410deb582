"""Signs that a power iteration has not found an eigenvector, however calm its estimate looks.

The checks read the second half of the run, whatever the burn-in. With ‖x‖₁ = 1, "overlap" is uᴴx,
"growth" is uᴴKx, and "norm" is ‖Kx‖₁.

In a sign problem, too few terms of opposite sign meet and cancel. Noise then grows faster than the
eigenvector and takes over the ℓ¹ norm. The overlap fades until it is noise too, and from then on
wanders through zero, while the estimate settles on the noise's rate of growth.
"""

from dataclasses import dataclass, field

import numpy as np

from .record import Record, Series, phase_of

_LEAST_STEPS = 8
_LONGEST_WINDOW = 2**16
_NEGLIGIBLE = 1e-13
_STEPS_PER_HARMLESS_FLIP = 2000
_LEAST_SAMPLES = 1 / 30
_FADES = "the ℓ¹ norm outgrows the projection on the trial vector"


@dataclass
class Verdict:
    failure: str | None = None
    doubts: list[str] = field(default_factory=list)


def examine(record: Record) -> Verdict:
    start = max(record.steps // 2, record.steps - _LONGEST_WINDOW)
    late = {name: values[:, start:] for name, values in record.series.items()}
    is_exact = record.is_exact(start)
    has_step = record.settings["scheme"] != "power"

    sizes = abs(record.series["overlap"])
    floor = _NEGLIGIBLE * sizes.max()
    is_lost = sizes[:, start:].max() <= floor
    if is_lost and (is_exact or not ((sizes > 0) & (sizes <= floor)).any()):
        cause = "the trial vector has no overlap with the iterate: give another `trial`"
        return Verdict(cause if is_exact else f"{cause}, or raise m")
    if has_step and _reversals(late) > 0.75:
        return Verdict(
            "the step is too large, so the iterate changes sign every time: lower `step`"
        )
    if is_lost:
        return _sign_problem(_FADES, has_step)
    if record.steps - start < _LEAST_STEPS or record.settings["method"] == "truncate":
        return Verdict()

    if (is_exact or "witness" in late) and _keeps_oscillating(late, is_exact):
        cause = f"the iterate keeps oscillating: {_why_it_oscillates(record)}"
        return Verdict(cause) if is_exact else Verdict(doubts=[cause])
    is_fading = any(map(_is_fading, sizes[:, start:]))
    if is_exact:
        remedy = "give another `trial`, or raise n_iter" + ", or lower `step`" * has_step
        return Verdict(doubts=[f"the trial vector's overlap is fading: {remedy}"] * is_fading)
    # Where the overlap is kept exact it cannot flip, and may level off far below one sampled entry.
    samples = record.settings["m"] * np.median(sizes[:, start:]) / sizes.max()
    if is_fading or (sizes[:, start:].all() and samples < _LEAST_SAMPLES):
        return _sign_problem(_FADES, has_step)
    if np.mean([_loses_its_sign(overlap) for overlap in late["overlap"]]) >= 0.25:
        return _sign_problem("the projection on the trial vector is lost in noise", has_step)
    return Verdict()


def _why_it_oscillates(record: Record) -> str:
    if record.settings["scheme"] == "power":
        return (
            "two dominant eigenvalues are of equal or nearly equal size, such as ±λ or a complex "
            'pair. Use which="LR" or "SR", shift the operator, or use k=2'
        )
    choices, k = record.choices, record.settings.get("k", 1)
    step = abs(choices["step"] if "step" in choices else choices["propagator"][1])
    return (
        "another eigenvalue has nearly the same real part, as in a complex pair, or is too far "
        f"from the real axis for this step. Use k={k + 1}, or lower `step` from {step:.2g} and "
        "raise n_iter"
    )


def _sign_problem(symptom: str, has_step: bool) -> Verdict:
    message = (
        f"sign problem: {symptom}, so the estimate may be wrong however small its error. Raise m. "
        f"A symmetry, a guide{', a smaller `step`' * has_step}, a better `trial` or initiators "
        "can also help"
    )
    return Verdict(doubts=[message])


def _reversals(series: Series) -> float:
    """The weighted share of steps in which K turns the iterate round."""
    products = (series["growth"] * series["overlap"].conj()).real
    total = abs(products).sum()
    return float(-products[products < 0].sum() / total) if total else 0.0


def _is_fading(sizes: np.ndarray) -> bool:
    """Whether the overlap falls far, or less far but too steadily for chance and without end."""
    quarters = np.array([part.mean() for part in np.array_split(sizes, 4)])
    if not sizes.all():
        # An iterate that visits the trial vector only now and then is not fading.
        return bool(sizes[: len(sizes) // 4].all() and quarters[0] > 10 * quarters[-1])
    falls = -np.diff(np.log(quarters))
    is_steady = falls.min() > np.log(1.3) and np.diff(np.log(sizes)).std() < 0.2 * falls.sum()
    return bool(falls.sum() > np.log(10) or is_steady)


def _loses_its_sign(overlap: np.ndarray) -> bool:
    """Whether the overlap passes through zero, which without cancellation it never does."""
    turn = phase_of(np.vdot(overlap[:-1], overlap[1:]))  # by the eigenvalue, in each step
    still = (overlap * turn.conj() ** np.arange(len(overlap)))[overlap != 0]
    angles = np.angle(still[1:] * still[:-1].conj())
    if np.count_nonzero(abs(angles) > np.pi / 2) > len(overlap) / _STEPS_PER_HARMLESS_FLIP:
        return True
    # A complex one can go round zero instead. Pure noise has sizes that spread by 0.52.
    sizes = abs(overlap)
    wanders = angles.any() and angles.std() > 0.5 * np.diff(np.log(abs(still))).std()
    return bool(np.iscomplexobj(overlap) and wanders and sizes.std() > 0.35 * sizes.mean())


def _keeps_oscillating(series: Series, is_exact: bool) -> bool:
    """Whether a quantity that has no phase swings at one frequency, without dying down."""
    overlap = series["overlap"][0]
    witness = series.get("witness", series["overlap"])[0] * phase_of(overlap).conj()
    for values in (series["norm"][0], abs(overlap), witness.real):
        levels = values / (abs(values).max() or 1)
        swings = np.diff(levels)
        early, late = (part.std() for part in np.array_split(swings, 2))
        if late < 1e-4 or (is_exact and late < 0.8 * early):
            continue
        power = abs(np.fft.rfft((levels - levels.mean()) * np.hanning(len(levels)))) ** 2
        peak = int(np.argmax(power))
        # A periodic series has overtones, so it is the quiet between the peaks that tells. Slow
        # noise is quiet at high frequencies too.
        is_pure = power[peak] > 1e4 * np.median(power if is_exact else power[: 4 * peak + 16])
        # Under noise it is the narrowness: a mode that dies down has a broad peak.
        is_narrow = peak >= 32 and power[peak - 2 : peak + 3].sum() > 0.6 * power.sum()
        if peak >= 3 and (is_pure or is_narrow):
            return True
    return False
