"""Multi- and many-objective optimization of expensive simulations, by ask and tell."""

import importlib
from typing import TYPE_CHECKING

from asktell._version import __version__ as __version__

if TYPE_CHECKING:
    from asktell import analysis as analysis
    from asktell import benchmarks as benchmarks
    from asktell import report as report
    from asktell.algorithms.ar_moea import ARMOEA as ARMOEA
    from asktell.algorithms.assisted.search import Assisted as Assisted
    from asktell.algorithms.de import DE as DE
    from asktell.algorithms.maoeadra import MaOEADRA as MaOEADRA
    from asktell.algorithms.moea_crl import MOEACRL as MOEACRL
    from asktell.algorithms.moead import MOEAD as MOEAD
    from asktell.algorithms.moead import MOEADDE as MOEADDE
    from asktell.algorithms.moead_amr import MOEADAMR as MOEADAMR
    from asktell.algorithms.nsga2 import NSGA2 as NSGA2
    from asktell.algorithms.nsga3 import ANSGA3 as ANSGA3
    from asktell.algorithms.nsga3 import ARNSGA3 as ARNSGA3
    from asktell.algorithms.nsga3 import NSGA3 as NSGA3
    from asktell.algorithms.registry import create as create
    from asktell.algorithms.registry import register as register
    from asktell.algorithms.rvea import RVEA as RVEA
    from asktell.algorithms.rvea import RVEAStar as RVEAStar
    from asktell.algorithms.sweeps import LHS as LHS
    from asktell.algorithms.sweeps import Grid as Grid
    from asktell.algorithms.sweeps import Sobol as Sobol
    from asktell.algorithms.trust_region.search import TrustRegion as TrustRegion
    from asktell.analysis.modelling import Model as Model
    from asktell.analysis.modelling import Prediction as Prediction
    from asktell.analysis.modelling import fit as fit
    from asktell.analysis.picking import pick as pick
    from asktell.engine.context import Context as Context
    from asktell.engine.counters import Phase as Phase
    from asktell.engine.optimizer import Optimizer as Optimizer
    from asktell.engine.state import Solutions as Solutions
    from asktell.engine.state import State as State
    from asktell.errors import AskTellError as AskTellError
    from asktell.errors import FormatError as FormatError
    from asktell.errors import InputError as InputError
    from asktell.errors import SimulationError as SimulationError
    from asktell.errors import StorageError as StorageError
    from asktell.execution.loop import run as run
    from asktell.ledger.log import Change as Change
    from asktell.ledger.tables import Batch as Batch
    from asktell.ledger.tables import Candidate as Candidate
    from asktell.ledger.tables import Row as Row
    from asktell.ledger.tables import Table as Table
    from asktell.problem.problem import Problem as Problem
    from asktell.problem.variables import Choice as Choice
    from asktell.problem.variables import Integer as Integer
    from asktell.problem.variables import Real as Real
    from asktell.simulation.simulator import Simulator as Simulator
    from asktell.storage.checkpoints import from_bytes as from_bytes
    from asktell.storage.checkpoints import load as load
    from asktell.storage.study import Study as Study
else:
    # Names load on first use, so that `asktell --help` does not wait for NumPy.
    _MODULES = {
        "algorithms.ar_moea": "ARMOEA",
        "algorithms.assisted.search": "Assisted",
        "algorithms.trust_region.search": "TrustRegion",
        "algorithms.de": "DE",
        "algorithms.maoeadra": "MaOEADRA",
        "algorithms.moea_crl": "MOEACRL",
        "algorithms.moead": "MOEAD MOEADDE",
        "algorithms.moead_amr": "MOEADAMR",
        "algorithms.nsga2": "NSGA2",
        "algorithms.nsga3": "NSGA3 ANSGA3 ARNSGA3",
        "algorithms.registry": "create register",
        "storage.checkpoints": "load from_bytes",
        "ledger.log": "Change",
        "engine.context": "Context",
        "algorithms.rvea": "RVEA RVEAStar",
        "algorithms.sweeps": "Sobol LHS Grid",
        "analysis.modelling": "fit Model Prediction",
        "analysis.picking": "pick",
        "engine.counters": "Phase",
        "engine.optimizer": "Optimizer",
        "problem.problem": "Problem",
        "engine.state": "Solutions State",
        "ledger.tables": "Batch Candidate Row Table",
        "problem.variables": "Choice Integer Real",
        "errors": "AskTellError FormatError InputError SimulationError StorageError",
        "execution.loop": "run",
        "simulation.simulator": "Simulator",
        "storage.study": "Study",
    }
    _HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
    _PACKAGES = ("analysis", "benchmarks", "report")
    __all__ = sorted(_HOMES)

    def __getattr__(name):
        if name in _PACKAGES:
            return importlib.import_module(f"asktell.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'asktell' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"asktell.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__():
        return [*__all__, *_PACKAGES, "__version__"]
