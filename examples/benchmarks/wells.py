"""Flag the faults of real oil wells as unknown, after training on normal running alone.

The folder holds the CSV files of the 3W data set, in a subfolder per class. Files that begin
normally are used: the first half of the normal stretch trains, and the rest counts false alarms.
"""

import numpy as np
import pandas as pd
from _shared import data_folder, files, show

from sktime_regimes import DesignerExpertsDetector

rows = {}
for path in files(data_folder(__doc__), "*/*.csv"):
    well = pd.read_csv(path, index_col="timestamp", parse_dates=True)
    classes = well.pop("class").to_numpy()
    if classes[0] != 0 or not np.any(classes > 0):
        continue
    normal, onset = (
        np.argmax(classes != 0),
        np.argmax(classes > 0),
    )  # unlabelled samples lie between
    model = DesignerExpertsDetector(random_state=0).fit(well[: normal // 2], np.zeros(normal // 2))
    unknown = model.stream().push(well).unknown
    rows[f"{path.parent.name}/{path.stem[:10]}"] = {
        "expert": type(model.experts_[0]).__name__,
        "false alarms": unknown[normal // 2 : normal].mean(),
        "seconds after onset": np.argmax(unknown[onset:]) if unknown[onset:].any() else np.nan,
        "fault flagged": unknown[onset:].mean(),
    }
show("One sample per second", pd.DataFrame.from_dict(rows, orient="index"))
