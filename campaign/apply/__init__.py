"""Use a learnt model on data: score, inspect and rerank."""
