"""Three ways to run one task graph: local processes, MPI ranks and HTCondor. No physics."""
