"""ROC, VT, plots and the report."""
