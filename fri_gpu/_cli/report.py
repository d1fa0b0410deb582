"""fri-gpu report"""

from typing import Any

from .._checks import warn
from .._results.averaged import AveragedResult
from .._results.loading import load
from . import pictures
from .arguments import Arguments, add_command, count, new_file
from .output import Output


def register(commands: Any) -> None:
    summary = "show a checkpoint or a saved result, and draw its run"
    parser = add_command(commands, "report", run, summary, "run.h5 --csv history.csv")
    add = parser.add_argument
    add("file", help="an HDF5 file from --checkpoint or Result.save")
    add("--discard", type=count, help="steps of burn-in (default: the run's own)")
    add(
        "--plot",
        type=pictures.picture_file,
        metavar="FILE",
        help="where to save the picture (default: the file's name + .png)",
    )
    add("--no-plot", action="store_true", help="draw nothing")
    add("--quantity", metavar="NAME", help="what to draw, such as f (default: the main one)")
    add("--csv", type=new_file, metavar="FILE", help="save the history")


def run(args: Arguments) -> Output:
    result = load(args.file)
    if args.discard is not None:
        if not isinstance(result, AveragedResult):
            raise ValueError("--discard applies only to the runs of eigs and solve")
        result.discard = args.discard
    output = Output(result._title(), estimates={})
    if not result._failure():
        output.data["estimates"] = result._estimates()
        for label, text in result._about_estimates():
            output.row(label, text)
    output.describe_run(result)
    for message in result.warnings:
        warn(message)
    if args.csv:
        result.history.to_csv(args.csv)
    if args.plot or not args.no_plot:
        path = args.plot or f"{args.file}.png"
        try:
            pictures.save_run(result, path, args.quantity)
            output.row("picture", path, picture=path)
        except ImportError:
            warn("no picture was drawn, since plots need Matplotlib: pip install matplotlib")
        except OSError as error:
            warn(f"no picture was saved ({error}): name another file with --plot")
    return output
