"""The command `fri-gpu`: a thin shell over the public functions."""

import contextlib
import io
import os
import sys
import warnings
from collections.abc import Sequence

from .._errors import FriWarning
from .._mpi import Group, NoRoomError, group_of, launched_comm
from . import chemistry, diffusion, ising, matrices, pagerank, report, selftest
from .arguments import Arguments, Parser
from .output import error_line

_COMMANDS = (ising, diffusion, chemistry, matrices, pagerank, report, selftest)
_EXPECTED = (ValueError, TypeError, OSError, MemoryError, RuntimeError, ImportError)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. An error is one line on stderr, and a status other than zero."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    words, group = list(sys.argv[1:] if argv is None else argv), Group()
    try:
        comm = launched_comm()
        group = group_of(comm)
        with group.together():
            if any(other != words for other in group.each(words)):
                raise ValueError("the ranks were given different arguments: give all the same")
            args = group.once(lambda: make_parser().parse_args(words))
            args.comm = comm
            return _run(args) if group.is_first else _assist(args)
    except KeyboardInterrupt:
        if group.is_first:
            print("fri-gpu: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it exits.
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except _EXPECTED as error:
        if group.is_first:
            print(f"fri-gpu: error: {error_line(error)}", file=sys.stderr)
        return 1


def _run(args: Arguments) -> int:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FriWarning)
        output = args.run(args)
    output.print([str(warning.message) for warning in caught], args.json)
    return output.status


def _assist(args: Arguments) -> int:
    """On MPI's other ranks: take part in any runs, but print and write nothing."""
    if "replicas" in args:
        args.plot = args.output = None
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(NoRoomError):
            args.run(args)
    return 0


def make_parser() -> Parser:
    from .. import __version__

    parser = Parser(
        prog="fri-gpu",
        description="Fast Randomized Iteration, for operators too large to store.",
        epilog="example:\n  fri-gpu ising --spins 50 -m 65536 --iterations 5000",
    )
    parser.add_argument("--version", action="version", version=f"fri-gpu {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _COMMANDS:
        module.register(commands)
    return parser
