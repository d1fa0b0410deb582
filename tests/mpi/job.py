"""Runs many checks in one MPI job, since starting one is slow.

    mpiexec -n 3 python -m tests.mpi.job [CHECK ...]

A check is a function of the communicator, and runs in the current folder on every rank.
"""

import json
import sys
import time
import traceback
import warnings
from pathlib import Path

import fri_gpu as fri
from tests.mpi import checks_engine, checks_failures, checks_ranges, checks_solvers

CHECKS = {
    name.removeprefix("check_"): check
    for module in (checks_engine, checks_ranges, checks_solvers, checks_failures)
    for name, check in vars(module).items()
    if name.startswith("check_")
}


def main():
    from mpi4py import MPI

    from fri_gpu._mpi.world import World

    comm, failures = MPI.COMM_WORLD, {}
    warnings.simplefilter("ignore", fri.FriWarning)  # the runs are too short for error bars
    for name in sys.argv[1:] or CHECKS:
        failure, started = "", time.process_time()
        try:
            with World(comm).together():
                CHECKS[name](comm)
        except BaseException:
            failure = f"rank {comm.rank}: {traceback.format_exc()}"
        failures[name] = "".join(comm.allgather(failure))
        if comm.rank == 0:
            print(
                f"{name}, {time.process_time() - started:.1f} s\n{failures[name]}",
                end="",
                flush=True,
            )
            Path("failures.json").write_text(json.dumps(failures))


if __name__ == "__main__":
    main()
