"""Fitted models: training, files, prediction and validation."""
