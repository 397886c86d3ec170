"""The classifiers on real panels that ship with sktime, beside its nearest neighbour."""

import pandas as pd
from _shared import show
from sktime import datasets
from sktime.classification.distance_based import KNeighborsTimeSeriesClassifier

from sktime_regimes import DesignerExpertsClassifier, PredictorBankClassifier

MODELS = {
    "PredictorBank": PredictorBankClassifier(random_state=0),
    "DesignerExperts": DesignerExpertsClassifier(random_state=0),
    "1-NN Euclidean": KNeighborsTimeSeriesClassifier(distance="euclidean"),
}

rows = {}
for name in ("basic_motions", "osuleaf", "acsf1", "italy_power_demand", "gunpoint", "arrow_head"):
    train, test = (
        getattr(datasets, f"load_{name}")(part, return_type="numpy3D") for part in ("train", "test")
    )
    rows[name] = {title: model.fit(*train).score(*test) for title, model in MODELS.items()}
show("Accuracy on the test split", pd.DataFrame(rows).T)
