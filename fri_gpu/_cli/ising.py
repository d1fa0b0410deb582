"""fri-gpu ising"""

import warnings
from typing import Any

import numpy as np

from .._checks import warn
from .._errors import FriWarning
from .._solvers.eigs import eigs
from .._statistics import Estimate
from ..models import Ising2D
from . import pictures
from .arguments import Arguments, add_command, add_length_flags, add_run_flags, count, run_arguments
from .output import Output, run_data


def register(commands: Any) -> None:
    summary = "the dominant eigenvalue λ of the two-dimensional Ising model's transfer matrix"
    parser = add_command(commands, "ising", run, summary, "--spins 50 -m 4096 --iterations 5000")
    add = parser.add_argument
    add("--spins", type=count, default=50, help="the strip's width, 2 to 64 (default 50)")
    add(
        "--temperature",
        type=float,
        nargs="+",
        default=[2.2],
        help="several make a scan (default 2.2)",
    )
    add("--field", type=float, default=0.01, help="the magnetic field B (default 0.01)")
    add("--plain", action="store_true", help="the paper's method, without a guide")
    add("--magnetization", action="store_true", help="also find the mean spin; steps are slower")
    pictures.add_plot_flag(parser, "the run or the scan", "ising.png")
    add_length_flags(add_run_flags(parser, m=2**14), 20_000)


def run(args: Arguments) -> Output:
    models = [
        Ising2D(args.spins, temperature, args.field, differentiate=args.magnetization)
        for temperature in args.temperature
    ]
    is_scan = len(models) > 1
    results = [_eigs(model, args, is_scan) for model in models]
    rows = [_quantities(model, result) for model, result in zip(models, results, strict=True)]
    about = f"{args.spins} spins, B = {args.field:g}, {'plain' if args.plain else 'guided'}"
    output = Output(
        f"Ising model, {about}", spins=args.spins, field=args.field, guided=not args.plain
    )
    if is_scan:
        output.row("T", *rows[0])
        for temperature, row in zip(args.temperature, rows, strict=True):
            output.row(f"{temperature:g}", *row.values())
        output.data["scan"] = [
            _data(temperature, row) | run_data(result)
            for temperature, row, result in zip(args.temperature, rows, results, strict=True)
        ]
        output.row("device", results[0].device)
    else:
        output.title += f", T = {args.temperature[0]:g}"
        for label, value in rows[0].items():
            output.row(label, value)
        output.data |= _data(args.temperature[0], rows[0])
        output.describe_run(results[0])

    if args.plot and is_scan:
        pictures.save_scan(args.temperature, rows, output.title, args.plot)
    elif args.plot:
        pictures.save_run(results[0], args.plot)
    return output


def _eigs(model: Ising2D, args: Arguments, is_scan: bool) -> Any:
    """In a scan, each warning names its temperature."""
    guide = None if args.plain else model.guide()
    arguments = run_arguments(args, f"T{model.temperature}" if is_scan else None)
    with warnings.catch_warnings(record=True, action="always", category=FriWarning) as caught:
        result = eigs(model, guide=guide, observables={"f": model.top_spin_up}, **arguments)
    for message in (str(warning.message) for warning in caught):
        is_of_run = is_scan and message in result.warnings
        warn(f"T = {model.temperature:g}: " * is_of_run + message)
    return result


def _quantities(model: Ising2D, result: Any) -> dict[str, Estimate]:
    eigenvalue, share = (
        value._map(np.real, np.ones_like) for value in (result.eigenvalue, result.observables["f"])
    )
    row = {"λ": eigenvalue, "f": share, "free energy": model.free_energy(eigenvalue)}
    return row | ({"magnetization": model.magnetization(result)} if model.differentiate else {})


def _data(temperature: float, row: dict[str, Estimate]) -> dict[str, Any]:
    names = {"λ": "eigenvalue", "free energy": "free_energy"}
    return {"temperature": temperature} | {names.get(name, name): row[name] for name in row}
