"""Open files of format 1, which name private classes by where they were in release 0.1.

Such a file first calls `_base.saving.check_format`, which puts a stand-in under each old name.
`migrate` then turns the stand-ins into today's records.
"""

import sys
from collections import namedtuple
from importlib import import_module
from types import ModuleType
from typing import Any

from .tags import LOADERS

_PACKAGE = __name__.partition(".")[0]

# For each old class: the tag of its successor, and its fields. A field with "-" is derived now.
_DATALOADERS = {
    "_base.channels.Channels": "channels: count names",
    "_base.frontend.Frontend": "preprocessor: channels scaling copies varies",
    "_base.regressors.RegressorPredictor": "regressor: template fitted inputs targets weights",
    "_algorithms.scaling.Scaling": "scaling: used center spread low high",
    "_algorithms.pairs.Lags": "lags: sources lags targets needs covariance memory",
    "_algorithms.radial.Basis": "basis: centers width",
    "_algorithms.radial.RadialPredictor": "radial: basis coefficients sums",
    "_algorithms.radial.RadialStack": "-:",
    "_algorithms.ridge.Sums": "sums: gram moment energy count",
    "_algorithms.team.Member": "expert: predictor noise count",
    "_algorithms.team.Team": "ensemble: members -noise -stack",
    "_algorithms.tracking.Alarm": "alarm: thresholds",
    "_algorithms.bank.model.BankModel": "bank: lags team rule -loss",
    "_algorithms.bank.rules.Bayes": "bayes: shape",
    "_algorithms.bank.rules.Markov": "markov: shape switch_probability",
    "_algorithms.bank.rules.Nearest": "nearest: shape knee decay",
    "_algorithms.bank.rules.Icra": "icra: rate",
    "_algorithms.drift.models.SwitchingModel": "switching: lags team volatility switch_cost",
    "_algorithms.drift.models.DriftModel": "drift: lags team volatility switch_cost resolution",
    "_algorithms.drift.volatility.Volatility": "volatility: coefficients usual span",
    "_algorithms.kernel.model.KernelModel": (
        "kernel: lags baseline experts stiffness variance scale"
    ),
    "_algorithms.kernel.model.Baseline": "baseline: coefficients gain limit",
    "_algorithms.kernel.experts.KernelExperts": "kernel_experts: centers width exact mass moment",
    "_algorithms.designer.model.DesignerModel": (
        "designer: view experts filters cost_curves misfit_curves has_neutral repeats priors "
        "switch_probability"
    ),
    "_algorithms.auto.model.NeighborModel": "neighbors: juries lookout gain stride linear counts",
    "_algorithms.auto.juries.Jury": "classifier: view grid lifted labels table reach",
    "_algorithms.auto.linear.Linear": "linear: sums coefficients noise",
}
_TUPLES = {
    "_algorithms.copies.Copy": "copy: channel source lag gain offset",
    "_algorithms.losses.Loss": "-: gains offsets ceilings shape knee",
    "_algorithms.windows.Setting": "defaults: window seed",
    "_algorithms.designer.model.View": "imputer: used n_channels covariance",
    "_algorithms.designer.model.Filters": "filters: regimes orders rates coefficients",
    "_algorithms.auto.views.View": "view: kind length channels",
    "_algorithms.auto.views.Grid": "grid: center gain",
    "online._bank.Source": "source: member threshold",
    "online._specialists.Specialist": "fitted_expert: design expert examples own n_windows n_seen",
    "online._stream._State": "stream: past model pooled",
}
_ATTRIBUTES = {
    "_frontend": "_preprocessor",
    "_view": "_imputer",
    "_setting": "_defaults",
    "_common_design": "_common_template",
}
# The class that a file finds under each old name: a stand-in, or one that has not moved.
_LAYOUTS: dict[type, tuple[str, list[str]]] = {}


def migrate(attributes: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of a public object, with today's names and records."""
    names = _ATTRIBUTES if "_frontend" in attributes else {}  # a user's expert keeps its own
    done: dict[int, Any] = {}  # records that were one object stay one

    def convert(old: Any) -> Any:
        if type(old) in (tuple, list):
            items = [convert(item) for item in old]
            return old if all(a is b for a, b in zip(items, old)) else type(old)(items)
        if type(old) not in _LAYOUTS:
            return old
        if id(old) not in done:
            tag, fields = _LAYOUTS[type(old)]
            stored = dict(zip(fields, old)) if isinstance(old, tuple) else vars(old)
            values = [convert(stored[name]) for name in fields if not name.startswith("-")]
            if tag == "designer":
                values[3:] = [LOADERS["competition"](*values[3:])]
            done[id(old)] = LOADERS[tag](*values)
        return done[id(old)]

    kept = (item for item in attributes.items() if item[0] != "_has_unknown_label")
    return {names.get(name, name): convert(value) for name, value in kept}


def _provide(path: str, item: Any) -> Any:
    """Put `item` under an old name unless something is there, and return what is."""
    name, _, attribute = f"{_PACKAGE}.{path}".rpartition(".")
    try:
        module = import_module(name)
    except ModuleNotFoundError:
        module = sys.modules[name] = ModuleType(name)
    return vars(module).setdefault(attribute, item)


def check_format(version: int) -> int:
    """Provide the old names. A file calls this before it looks up any of them."""
    if not _LAYOUTS:
        layouts = {}
        for path, layout in (_DATALOADERS | _TUPLES).items():
            tag, fields = layout.split(":")[0], layout.split()[1:]
            name = path.rpartition(".")[2]
            stand_in = namedtuple(name, fields) if path in _TUPLES else type(name, (), {})
            layouts[_provide(path, stand_in)] = tag, fields
        _LAYOUTS.update(layouts)
    return version


def restore(version: int, cls: type) -> Any:
    """Make an empty public object."""
    return object.__new__(cls)
