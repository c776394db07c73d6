"""ROC, VT and their intervals: numbers only."""
