"""The parts of the report on one ECG, each as HTML."""
