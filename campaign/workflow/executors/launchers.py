"""What the environment says about the launcher that started this process."""

import os
from pathlib import Path

_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_SET_BY_MPIRUN = ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_SIZE")


def launched_size() -> int:
    """How many processes the launcher says it started."""
    for name in _SIZES:
        if os.environ.get(name, "").isdigit():
            return int(os.environ[name])
    return 1


def in_slurm_shell() -> bool:
    """Whether this was typed into `srun -n N --pty bash`, where it is one process and not N.

    A step that is started from that shell inherits its variables, but not its terminal.
    """
    environment = os.environ
    if "SLURM_PTY_PORT" not in environment or environment.keys() & _SET_BY_MPIRUN:
        return False
    if launched_size() == 1 or environment.get("SLURM_TASK_PID") == str(os.getpid()):
        return False
    try:
        Path("/dev/tty").open().close()
    except OSError:
        return False
    return True
