"""The task graph, its state on disk, and running one task. No physics."""
