"""The task graph, its state on disk, and the ways to run it. No physics."""
