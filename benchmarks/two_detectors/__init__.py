"""Stock PyCBC on simulated H1 and L1, with and without reranking."""
