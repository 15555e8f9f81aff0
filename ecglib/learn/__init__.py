"""Selectors and classifiers on plain arrays, where scikit-learn has none that fits."""

from ecglib._util.lazy import exports

__getattr__ = exports(
    __name__,
    {
        "calibration": "Platt",
        "committee": "Committee",
        "discriminant": "Discriminant",
        "elm": "ExtremeLearningMachine",
        "groupsearch": "GroupSearch",
        "network": "SharedNetwork",
        "ranks": "NormalScores",
        "ridge": "HingeRidge",
        "scaling": "Standardizer",
        "scatter": "ScatterClassifier",
        "softmax": "SoftmaxNetwork",
        "spectral": "MEASURES band_size",
        "stepwise": "WilksSelector",
        "stopping": "StepwiseDiscriminant",
        "svm": "SupportVectorMachine KERNELS",
        "trees": "BoostedTrees",
        "uncertainty": "UncertaintySelector symmetrical_uncertainty",
    },
)
