"""fri-gpu eigs, solve and expm"""

import argparse
from typing import Any

import numpy as np

from .._checks import warn
from .._io import read_operator, read_vector
from .._operators.matrix import aslinearoperator
from .._operators.operator import Operator
from .._solvers.eigs import eigs
from .._solvers.expm import expm_multiply
from .._solvers.solve import solve
from .._vector import SparseVector, as_vector
from . import entries, pictures
from .arguments import Arguments, add_command, add_length_flags, add_run_flags, count, run_arguments
from .entries import Names
from .output import Output

_FILE = "a square matrix: Matrix Market, .npz, .npy or an edge list"


def register(commands: Any) -> None:
    summary = "eigenvalues of a matrix in a file"
    parser = add_command(commands, "eigs", run_eigs, summary, "matrix.mtx --which SR -m 1000")
    entries.add_file_flags(parser, _FILE)
    add = parser.add_argument
    add("-k", type=count, default=1, help="how many eigenvalues (default 1)")
    which = "largest magnitude (the default), largest real part, or smallest"
    add("--which", choices=("LM", "LR", "SR"), default="LM", help=which)
    add("--step", type=float, help="ε, for LR and SR (default: chosen)")
    add("--start", metavar="FILE", help="the starting vector")
    pictures.add_plot_flag(parser, "the run", "eigs.png")
    add_length_flags(add_run_flags(parser, m=10_000), 2000)

    summary = "solve Ax = b, for a matrix in a file"
    parser = add_command(commands, "solve", run_solve, summary, "matrix.mtx vector.txt --top 3")
    entries.add_file_flags(parser, _FILE)
    add = parser.add_argument
    add("b", help="the right-hand side: a column of numbers, Matrix Market or .npy")
    add(
        "--scheme",
        choices=("jacobi", "richardson"),
        default="jacobi",
        help="the iteration (default jacobi)",
    )
    add("--step", type=float, default=1.0, help="ε, which damps the scheme (default 1)")
    entries.add_entry_flags(parser)
    add_length_flags(add_run_flags(parser, m=10_000, replicas=8), 500, stderr=False)

    summary = "apply the exponential of a matrix in a file to a vector"
    parser = add_command(commands, "expm", run_expm, summary, "matrix.mtx vector.txt -t 0.1 0.2")
    entries.add_file_flags(parser, _FILE)
    add = parser.add_argument
    add("v0", metavar="start", help="y(0): a column of numbers, Matrix Market or .npy")
    add("-t", type=_time, nargs="+", default=[1.0], help="times, such as 2 or -0.5j (default 1)")
    add("--steps", type=count, default=100, help="equal steps to the last time (default 100)")
    add("--source", metavar="FILE", help="s, to solve y′ = Ay + s")
    entries.add_entry_flags(parser)
    add_run_flags(parser, m=10_000, replicas=8)


def run_eigs(args: Arguments) -> Output:
    A, names = _operator(args)
    v0 = _vector(args.start, args, names)
    result = eigs(A, args.k, which=args.which, step=args.step, v0=v0, **run_arguments(args))
    output = Output(_title(args, names), size=names.size, which=args.which)
    output.data |= {"eigenvalue": result.eigenvalue, "eigenvalues": list(result.eigenvalues)}
    for i, value in enumerate(result.eigenvalues):
        output.row(f"λ {i}" if args.k > 1 else "λ", value)
    output.describe_run(result)
    entries.save(args.output, result.vectors, names)
    if args.plot:
        pictures.save_run(result, args.plot)
    return output


def run_solve(args: Arguments) -> Output:
    A, names = _operator(args)
    wanted, b = entries.wanted_keys(args, names), _vector(args.b, args, names)
    result = solve(A, b, scheme=args.scheme, step=args.step, average=True, **run_arguments(args))
    output = Output(_title(args, names), size=names.size)
    keys = entries.largest_keys(result.vector, args.top) if wanted is None else wanted
    values = entries.estimates(
        result._replica_vectors("vector"), keys, result._is_exact, args.precision
    )
    output.data["entries"] = {names[key]: value for key, value in zip(keys, values, strict=True)}
    for name, value in output.data["entries"].items():
        output.row(f"x[{name}]", value)
    output.describe_run(result)
    entries.save(args.output, [result.vector], names)
    return output


def run_expm(args: Arguments) -> Output:
    A, names = _operator(args)
    wanted = entries.wanted_keys(args, names)
    v0, source = (_vector(path, args, names) for path in (args.v0, args.source))
    if not any(vector.nnz for vector in (v0, source) if vector is not None):
        raise ValueError(f"{args.v0} is zero: give a start with a nonzero entry, or --source")
    result = expm_multiply(A, v0, args.t, n_steps=args.steps, source=source, **run_arguments(args))
    output = Output(_title(args, names), size=names.size, t=args.t, step_error=result.step_error)
    keys = entries.largest_keys(result.vector, args.top) if wanted is None else wanted
    sizes = [float(abs(vector.values).sum()) for vector in result.vectors]
    errors = [result.step_error * size for size in sizes]
    columns = [
        entries.estimates(
            result._replica_vectors(f"time:{i}"), keys, result._is_exact, args.precision, errors[i]
        )
        for i in range(len(args.t))
    ]
    output.row("t", *(f"{t:g}" for t in args.t), entries={})
    for key, *values in zip(keys, *columns, strict=True):
        output.row(f"y[{names[key]}]", *values)
        output.data["entries"][names[key]] = values
    # The library compares the step error only with observables, and there are none here.
    noise = sum(value.stderr for value in columns[-1])
    if not result._is_exact and errors[-1] > max(noise, 0.01 * sizes[-1]):
        warn("the step error may exceed the error bars: raise n_steps")
    output.describe_run(result)
    entries.save(args.output, result.vectors, names)
    return output


def _operator(args: Arguments) -> tuple[Operator, Names]:
    matrix, names = read_operator(args.file, encoding=args.encoding, header=args.header)
    try:
        A = aslinearoperator(matrix)
    except ValueError as error:
        raise ValueError(f"{args.file}: {error}") from None
    return A, Names(names, A.shape[0])


def _vector(path: str | None, args: Arguments, names: Names) -> SparseVector | None:
    if path is None:
        return None
    values = read_vector(path, encoding=args.encoding)
    if len(values) != names.size:
        raise ValueError(f"{path} has {len(values)} numbers, but the matrix has {names.size} rows")
    return as_vector(values, path)


def _title(args: Arguments, names: Names) -> str:
    return f"{args.file}: {names.size:,} × {names.size:,}"


def _time(text: str) -> complex:
    try:
        value = complex(text.replace("i", "j"))
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time, such as 2, 0.5j or 1-2j")
    return value if value.imag else value.real
