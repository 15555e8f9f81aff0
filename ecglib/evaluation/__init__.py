"""Splits, scores, the feature cache and parallel runs."""

from ecglib._util.lazy import exports

__getattr__ = exports(
    __name__,
    {
        "choosing": "BASELINE WAVELET_METHODS as_method choose_methods",
        "comparison": "describe",
        "detection": "score_detector",
        "predictions": "Estimate Predictions",
        "results": "combine",
        "splits": "common_ground patient_folds",
    },
)
