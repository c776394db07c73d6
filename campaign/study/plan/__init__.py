"""Freeze a config and its inputs into plan.json and plan.h5."""
