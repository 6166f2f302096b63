"""Writes the fixture of the current format of a `Forecaster`'s file. Run it once for each format:

PYTHONPATH=tests python -m support.saved_forecaster
"""

import json

import pandas as pd

import tailcast
from support.harness import prices
from support.source import ROOT
from tailcast._api.forecaster_file import FORMAT

FOLDER = ROOT / "tests" / "platform" / "api" / "forecasters"
PRICES = pd.DataFrame({"gas": prices(175), "oil": prices(175, seed=1)})
SETTINGS = {
    "target": "gas",
    "model": "var",
    "inputs": {"oil": "oil"},
    "horizon": 2,
    "refit_every": 5,
    "averages": "2019-08-01..2019-09-30",
    "above": 30,
}
# So many prices are its first history, and so many it has when it is saved.
HISTORY, SAVED = 150, 165

if __name__ == "__main__":
    live = tailcast.Forecaster(PRICES[:HISTORY], **SETTINGS).update(PRICES[HISTORY:SAVED])
    live.save(FOLDER / f"format-{FORMAT}.tailcast")
    expected = live.forecast().loc[0, ["q05", "q50", "q95"]].to_dict()
    (FOLDER / f"format-{FORMAT}.json").write_text(json.dumps(expected) + "\n")
