"""The flags that commands share, and their translation into a solver's arguments."""

import argparse
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from .._backends import DEVICES
from .._backends.compression import METHODS
from .._solvers.settings import Options, Until
from .output import Output

Arguments = argparse.Namespace


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        # An abbreviation would stop working as soon as a second flag began the same way.
        super().__init__(formatter_class=formatter, allow_abbrev=False, **settings)
        # So that -1e-3 and -2j are values, as -1 is.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"fri-gpu: error: {message} (see {self.prog} --help)\n")


def add_command(
    commands: Any, name: str, run: Callable[[Arguments], Output], summary: str, example: str
) -> Parser:
    parser = commands.add_parser(
        name, help=summary, description=summary, epilog=f"example:\n  fri-gpu {name} {example}"
    )
    parser.set_defaults(run=run)
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    return parser


def count(text: str) -> int:
    """A whole number, which may be written as 1e6 or 2^20."""
    try:
        base, _, exponent = text.replace("**", "^").partition("^")
        if exponent and 0 <= int(exponent) <= 64:
            return int(base) ** int(exponent)
        if not exponent and (text.isdecimal() or float(text).is_integer()):
            return int(text) if text.isdecimal() else int(float(text))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, such as 1000, 1e6 or 2^20")


def new_file(text: str) -> str:
    """A path that is checked before the run, so that no result is lost to a slip in it."""
    path = Path(text)
    target = path if path.exists() else path.parent
    if path.is_dir() or not path.parent.is_dir() or not os.access(target, os.W_OK):
        raise argparse.ArgumentTypeError(f"{text} cannot be written: choose another path")
    return text


def add_run_flags(parser: Parser, *, m: int, replicas: int = 1) -> Any:
    group = parser.add_argument_group("the run")
    add = group.add_argument
    add("-m", type=count, default=m, help="nonzeros kept at each step (default %(default)s)")
    methods = f"the sampling rule: {', '.join(METHODS)} (default %(default)s)"
    add("--method", choices=METHODS, default="systematic", metavar="NAME", help=methods)
    add("--seed", type=count, help="repeats a run exactly (default: left to chance)")
    add("--replicas", type=count, default=replicas, help="independent runs (default %(default)s)")
    add("--device", choices=DEVICES, default="auto", help="the back end (default %(default)s)")
    add("--threads", type=count, help="for the CPU back end (default: all cores)")
    add(
        "--precision",
        choices=("double", "single"),
        default="double",
        help="of the iterate (default double)",
    )
    add("--checkpoint", metavar="FILE", help="save here, and resume from here if it exists")
    add("--no-progress", action="store_true", help="show no progress bar")
    return group


def add_length_flags(group: Any, iterations: int, *, stderr: bool = True) -> None:
    add = group.add_argument
    add("--iterations", type=count, help=f"steps (default {iterations}, without another limit)")
    add("--seconds", type=float, help="stop after this wall time")
    if stderr:
        add("--stderr", type=float, help="stop at this standard error")
    add("--discard", type=count, help="steps of burn-in (default: chosen from the run)")
    group.set_defaults(default_iterations=iterations, stderr=None)


def run_arguments(args: Arguments, part: str | None = None, **options: Any) -> dict[str, Any]:
    """A solver's shared arguments. Each part of a command has its own checkpoint."""
    checkpoint = args.checkpoint
    if checkpoint is not None and part is not None:
        path = Path(checkpoint)
        checkpoint = path.with_name(f"{path.stem}-{part}{path.suffix}")
    arguments = {
        "m": args.m,
        "method": args.method,
        "rng": args.seed,
        "device": args.device,
        "n_replicas": args.replicas,
        "checkpoint": checkpoint,
        "progress": not args.no_progress,
        "comm": args.comm,
        "options": Options(threads=args.threads, precision=args.precision, **options),
    }
    if "iterations" in args:
        steps = args.iterations
        if args.seconds is None and args.stderr is None:
            arguments["n_iter"] = args.default_iterations if steps is None else steps
        else:
            arguments["n_iter"] = Until(steps=steps, seconds=args.seconds, stderr=args.stderr)
        arguments["discard"] = args.discard
    return arguments
