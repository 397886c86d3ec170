"""The tag of every private record that a saved file can hold.

A file has the tag and the values of the fields in their order. So a class and its fields may be
renamed or moved at will, and a field with a default may be added at the end. Any other change
takes a new tag, and the old one goes to `retired.py`.
"""

from typing import Any

from .._algorithms.auto.constraints import Constrained, Count
from .._algorithms.auto.description import Description
from .._algorithms.auto.model import FrameModel, FrameState
from .._algorithms.changes.placement import Autoregression
from .._algorithms.emissions.base import Rows
from .._algorithms.emissions.categorical import Categorical
from .._algorithms.emissions.gamma import Gamma, GammaWithZeros
from .._algorithms.emissions.linear import LinearModel
from .._algorithms.emissions.link import Link
from .._algorithms.emissions.mean_form import MeanForm
from .._algorithms.emissions.negative_binomial import NegativeBinomial
from .._algorithms.emissions.poisson import Poisson
from .._algorithms.emissions.sparse import SparseLinearModel
from .._algorithms.emissions.terms import Terms
from .._algorithms.emissions.von_mises import VonMises
from .._algorithms.features.frames import Frames
from .._algorithms.features.pairs import Lags
from .._algorithms.features.scaling import Scaling
from .._algorithms.features.seasons import Season
from .._algorithms.features.views import Grid, View
from .._algorithms.features.windows import ExpertDefaults
from .._algorithms.guided.examples import Examples
from .._algorithms.guided.experts import Expert, Table, Wrapped
from .._algorithms.guided.forest import Forest
from .._algorithms.guided.model import GuidedModel, GuidedState, Pool
from .._algorithms.guided.sources import Reading, Windows
from .._algorithms.hmm.chain import Chain
from .._algorithms.hmm.logit_chain import LogitChain
from .._algorithms.neighbors.classifiers import NeighborClassifier
from .._algorithms.neighbors.model import NeighborModel
from .._algorithms.numerics.parameters import Held
from .._algorithms.papers.bank.model import BankModel, Source
from .._algorithms.papers.bank.other_rules import Icra, Markov
from .._algorithms.papers.bank.paper import Bayes, Nearest
from .._algorithms.papers.designer.model import DesignerModel, Imputer
from .._algorithms.papers.designer.paper import Competition, Filters
from .._algorithms.papers.designer.training import FittedExpert
from .._algorithms.papers.drift.channels import ChannelPredictor
from .._algorithms.papers.drift.models import DriftModel, SwitchingExperts
from .._algorithms.papers.kernel.experts import KernelExperts
from .._algorithms.papers.kernel.linear import LinearModels
from .._algorithms.papers.kernel.model import Baseline, KernelModel
from .._algorithms.papers.shared.ensemble import Ensemble, PredictionExpert
from .._algorithms.papers.shared.own_past import OwnPastPredictor
from .._algorithms.papers.shared.radial import Basis, RadialPredictor
from .._algorithms.papers.shared.regressors import RegressorPredictor
from .._algorithms.papers.shared.ridge import Sums
from .._algorithms.papers.shared.units import UnscaledPredictor
from .._algorithms.papers.shared.volatility import Volatility
from .._algorithms.sequential.cusum import Cusum, Errors
from .._algorithms.sequential.naming import Regime
from .._algorithms.sequential.state import OnlineState
from .._algorithms.streaming.alarm import Alarm, Extent
from .._algorithms.streaming.log import Changes, Monitor
from .._algorithms.streaming.model import StreamState
from .._algorithms.streaming.sensors import Sensors
from .._algorithms.streaming.strays import StrayState, WithStrays
from .._algorithms.switching.model import FilterState, SwitchingModel
from .._algorithms.switching.states import States
from .._algorithms.switching.wild import Run
from .._input.channels import Channels
from .._input.checks.copies import Copy
from .._input.clock import Clock, Span
from .._input.preprocessor import Preprocessor
from .edited import Checksum, EditedConstrained, EditedFrameModel, Landmarks
from .retired import RETIRED

CLASSES: dict[str, Any] = {
    "channels": Channels,
    "scaling": Scaling,
    "copy": Copy,
    "preprocessor": Preprocessor,
    "lags": Lags,
    "basis": Basis,
    "sums": Sums,
    "radial": RadialPredictor,
    "regressor": RegressorPredictor,
    "expert": PredictionExpert,
    "ensemble": Ensemble,
    "alarm": Alarm,
    "stream_state": StreamState,
    "bank": BankModel,
    "source": Source,
    "bayes": Bayes,
    "markov": Markov,
    "nearest": Nearest,
    "icra": Icra,
    "switching": SwitchingExperts,
    "drift": DriftModel,
    "volatility": Volatility,
    "kernel": KernelModel,
    "baseline": Baseline,
    "kernel_experts": KernelExperts,
    "designer": DesignerModel,
    "imputer": Imputer,
    "filters": Filters,
    "competition": Competition,
    "defaults": ExpertDefaults,
    "fitted_expert": FittedExpert,
    "neighbors": NeighborModel,
    "classifier": NeighborClassifier,
    "view": View,
    "grid": Grid,
    "autoregression": Autoregression,
    "own_past": OwnPastPredictor,
    "frames": Frames,
    "description": Description,
    "season": Season,
    "frame_model": EditedFrameModel,
    "model_of_frames": FrameModel,
    "frame_state": FrameState,
    "sparse_emission": SparseLinearModel,
    "with_controls": EditedConstrained,
    "held_labels": Constrained,
    "count": Count,
    "landmarks": Landmarks,
    "checksum": Checksum,
    "kernel_linear": LinearModels,
    "extent": Extent,
    "unscaled": UnscaledPredictor,
    "online_state": OnlineState,
    "cusum": Cusum,
    "errors": Errors,
    "regime": Regime,
    "clock": Clock,
    "span": Span,
    "with_strays": WithStrays,
    "stray_state": StrayState,
    "run": Run,
    "terms": Terms,
    "rows": Rows,
    "linear_emission": LinearModel,
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
    "gamma": Gamma,
    "categorical": Categorical,
    "von_mises": VonMises,
    "gamma_with_zeros": GammaWithZeros,
    "link": Link,
    "mean_form": MeanForm,
    "states": States,
    "held": Held,
    "chain": Chain,
    "logit_chain": LogitChain,
    "markov_switching": SwitchingModel,
    "filter_state": FilterState,
    "guided": GuidedModel,
    "guided_state": GuidedState,
    "pool": Pool,
    "view_expert": Expert,
    "forest": Forest,
    "count_table": Table,
    "wrapped_classifier": Wrapped,
    "windows": Windows,
    "reading": Reading,
    "examples": Examples,
    "sensors": Sensors,
    "monitor": Monitor,
    "changes": Changes,
    "by_channel": ChannelPredictor,
}

# What makes the record of each tag that a file may hold.
LOADERS = CLASSES | RETIRED
