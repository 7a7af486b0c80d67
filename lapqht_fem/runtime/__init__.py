"""What a run needs of its machine: MPI, memory, signals, a cache, clocks and a progress bar."""
