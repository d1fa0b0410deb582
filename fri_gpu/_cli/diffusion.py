"""fri-gpu gap and fri-gpu free-energy"""

import warnings
from typing import Any

import numpy as np

from .._checks import warn
from .._errors import FriWarning
from .._solvers.eigs import eigs
from .._solvers.schemes import SplitStep
from .._statistics import Estimate, estimate
from ..models import PeriodicDiffusion
from . import pictures
from .arguments import (
    Arguments,
    Parser,
    add_command,
    add_length_flags,
    add_run_flags,
    count,
    run_arguments,
)
from .output import Output, run_data

_PAPERS_STEP = 1e-3
_POINTS = ((0.0, 0.0), (0.5, 0.0), (0.25, 0.25))


def register(commands: Any) -> None:
    summary = "the spectral gap of particles that diffuse on a torus: the best of all sectors"
    example = "--particles 2 -m 200 --iterations 2000"
    parser = add_command(commands, "gap", run_gap, summary, example)
    _add_model_flags(parser, ("none", "exchange", "even", "odd", "square"), "none")
    parser.add_argument(
        "--sector",
        action="append",
        help="run only this one, such as '(1,0) (-1,0)'; may be repeated",
    )
    pictures.add_plot_flag(parser, "each sector's eigenvalue", "gap.png")
    add_length_flags(add_run_flags(parser, m=20_000), 1000)

    summary = "the free energy of one of those particles, in the steady state"
    example = "--particles 2 -m 200 --iterations 500"
    parser = add_command(commands, "free-energy", run_free_energy, summary, example)
    _add_model_flags(parser, ("none", "exchange", "even", "square"), "square")
    where = {"type": float, "nargs": 2, "action": "append", "metavar": ("X1", "X2")}
    parser.add_argument("--at", **where, help="a point to print; may be repeated")  # type: ignore[arg-type]
    pictures.add_plot_flag(parser, "the whole surface", "free-energy.png")
    add_length_flags(add_run_flags(parser, m=20_000), 1000, stderr=False)


def _add_model_flags(parser: Parser, symmetries: tuple[str, ...], symmetry: str) -> None:
    add = parser.add_argument
    add("--particles", type=count, default=3, help="how many (default 3)")
    add("--external", type=float, default=0.5, help="the outer potential's strength (default 0.5)")
    add("--coupling", type=float, default=-2.0, help="the pair potential's strength (default -2)")
    add("--modes", type=count, default=51, help="Fourier modes are below this (default 51)")
    add("--symmetry", choices=symmetries, default=symmetry, help="to use (default %(default)s)")
    add("--plain", action="store_true", help="use no guide")
    add("--step", type=float, help="ε (default: chosen)")
    add("--split", action="store_true", help="the paper's propagator, with its error of order ε")


def _model(args: Arguments) -> tuple[PeriodicDiffusion, dict[str, Any], dict[str, Any]]:
    """The model, the arguments of eigs that it decides, and its description."""
    symmetry = None if args.symmetry == "none" else args.symmetry
    gas = PeriodicDiffusion(args.particles, args.external, args.coupling, args.modes, symmetry)
    step = SplitStep(_PAPERS_STEP if args.step is None else args.step) if args.split else args.step
    names = ("particles", "external", "coupling", "modes", "symmetry", "split")
    settings = {"which": "LR", "step": step, "guide": None if args.plain else gas.guide()}
    return gas, settings, {name: getattr(args, name) for name in names}


def _title(what: str, args: Arguments) -> str:
    particles = f"{args.particles} particle" + "s" * (args.particles != 1)
    return f"{what} of {particles}, a = {args.external:g}, c = {args.coupling:g}"


def run_gap(args: Arguments) -> Output:
    gas, settings, data = _model(args)
    sectors, generator = gas.sectors(), gas.generator()
    wanted = {"".join(name.split()) for name in args.sector or sectors}
    if not wanted <= {"".join(name.split()) for name in sectors}:
        raise ValueError(f"--sector must be one of {', '.join(map(repr, sectors))}")
    results = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FriWarning)  # given again below, with their sectors
        for i, (name, start) in enumerate(sectors.items()):
            if "".join(name.split()) in wanted:
                results[name] = eigs(generator, v0=start, **settings, **run_arguments(args, str(i)))

    output = Output(_title("Spectral gap", args), **data)
    results = dict(sorted(results.items(), key=lambda item: -item[1].eigenvalue.mean.real))
    output.row("sector", "rightmost eigenvalue")
    for name, result in results.items():
        output.row(name, result.eigenvalue, *["in doubt"] * bool(result.warnings))
        for message in result.warnings:
            warn(f"sector {name}: {message}")
    output.data["sectors"] = {
        n: {"eigenvalue": r.eigenvalue, **run_data(r)} for n, r in results.items()
    }
    name, best = next(iter(results.items()))
    gap = best.eigenvalue._map(lambda value: -np.real(value), lambda value: -np.ones_like(value))
    label = "gap" if len(results) == len(sectors) else "least decay"
    output.row(label, f"{gap}, in sector {name}", gap=gap, sector=name, eigenvalue=best.eigenvalue)
    output.describe_run(best)
    if args.plot:
        pictures.save_sectors(results, output.title, args.plot)
    return output


def run_free_energy(args: Arguments) -> Output:
    gas, settings, data = _model(args)
    points = np.array(args.at or _POINTS)
    if not np.isfinite(points).all():
        raise ValueError("--at needs two finite numbers")
    result = eigs(
        gas.fokker_planck(), observables={"rho": gas.marginal}, **settings, **run_arguments(args)
    )
    marginal = result.observables["rho"].mean
    gas.free_energy(marginal, *points.T)  # refuses a density that is not positive
    output = Output(_title("Free energy", args), **data, free_energy=[])
    for (x1, x2), energy in zip(points, _energies(gas, result, points), strict=True):
        output.row(f"F({x1:g}, {x2:g})", energy)
        output.data["free_energy"].append({"x1": x1, "x2": x2, "F": energy})
    output.describe_run(result)
    if args.plot:
        grid = np.linspace(-1, 1, 129)
        surface = gas.free_energy(marginal, grid[:, None], grid)
        pictures.save_surface(grid, surface, output.title, args.plot)
    return output


def _energies(gas: PeriodicDiffusion, result: Any, points: np.ndarray) -> Estimate:
    """Summing the modes step by step, before averaging, allows for their correlations."""
    waves = np.exp(1j * np.pi * np.array(gas.marginal_modes) @ points.T)
    modes, weights = result._kept("rho")
    return estimate((modes @ waves).real, weights)._map(lambda p: -np.log(p), lambda p: -1 / p)
