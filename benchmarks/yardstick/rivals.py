"""The rivals, each behind one function."""

import warnings

import numpy as np


def optuna_gp(task, budget, seed):
    """Optuna's GPSampler, one design at a time, told that the problem has no noise."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    n_obj, n_con = task.sizes()
    limits = {"constraints_func": lambda trial: trial.user_attrs["G"]} if n_con else {}
    sampler = optuna.samplers.GPSampler(seed=seed, deterministic_objective=True, **limits)
    study, X = optuna.create_study(directions=["minimize"] * n_obj, sampler=sampler), []

    def objective(trial):
        X.append([
            trial.suggest_int(f"x{i}", int(a), int(b))
            if i < task.integers
            else trial.suggest_float(f"x{i}", a, b)
            for i, (a, b) in enumerate(zip(task.low, task.high, strict=True))
        ])  # fmt: skip
        F, G = task.evaluate(X[-1:])
        trial.set_user_attr("G", G[0].tolist())
        return F[0].tolist()

    study.optimize(objective, budget)
    return np.array(X)


def botorch_nehvi(task, budget, seed):
    """qLogNEHVI in batches of 8, with light settings: 32 samples, 2 restarts of 40 iterations.

    The reference point is inferred from the results, as no user knows one.
    """
    import torch
    from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
    from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from botorch.sampling import SobolQMCNormalSampler
    from botorch.utils.multi_objective import infer_reference_point, is_non_dominated
    from gpytorch.mlls import ExactMarginalLogLikelihood

    warnings.simplefilter("ignore")
    torch.manual_seed(seed)
    (n_obj, n_con), n_var = task.sizes(), len(task.low)
    box = torch.tensor([[0.0] * n_var, [1.0] * n_var]).double()
    U = torch.quasirandom.SobolEngine(n_var, True, seed).draw(max(20, n_var + 4)).double()
    while len(U) < budget:
        F, G = task.evaluate(task.low + U.numpy() * (task.high - task.low))
        Y = torch.tensor(np.hstack((-F, G)))
        model = SingleTaskGP(U, Y)
        fit_gpytorch_mll(
            ExactMarginalLogLikelihood(model.likelihood, model),
            optimizer_kwargs={"options": {"maxiter": 50}},
        )
        feasible = (G <= 0).all(axis=1)
        good = Y[feasible if feasible.any() else ~feasible, :n_obj]
        acquisition = qLogNoisyExpectedHypervolumeImprovement(
            model,
            infer_reference_point(good[is_non_dominated(good)]),
            U,
            SobolQMCNormalSampler(torch.Size([32])),
            IdentityMCMultiOutputObjective(list(range(n_obj))),
            [lambda Z, i=i: Z[..., n_obj + i] for i in range(n_con)] or None,
            prune_baseline=True,
        )
        count = min(8, budget - len(U))
        new, _ = optimize_acqf(acquisition, box, count, 2, 128, {"maxiter": 40}, sequential=True)
        U = torch.cat((U, new))
    return task.low + U.numpy() * (task.high - task.low)


def dfols(residuals, low, high, budget, seed, restarts=False):
    """DFO-LS with its default settings, in variables scaled to the bounds."""
    import dfols

    np.random.seed(seed)  # noqa: NPY002  (DFO-LS draws from the global generator)
    settings = {}
    if restarts:
        settings = {"restarts.use_restarts": True, "restarts.max_unsuccessful_restarts": budget}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dfols.solve(
            residuals,
            (low + high) / 2,
            bounds=(low, high),
            scaling_within_bounds=True,
            maxfun=budget,
            user_params=settings,
            do_logging=False,
        )


def powell(method, function, low, high, start, budget):
    """The values that SciPy's COBYQA or COBYLA simulates, from `start` in the unit box."""
    from scipy.optimize import NonlinearConstraint, minimize

    simulated = {}

    def values(u):
        u = np.clip(u, 0, 1)  # COBYLA may step outside the bounds
        if u.tobytes() not in simulated:
            simulated[u.tobytes()] = function(low + u * (high - low))
        return simulated[u.tobytes()]

    options = {
        "COBYQA": {"maxfev": budget, "initial_tr_radius": 0.2, "final_tr_radius": 1e-8},
        "COBYLA": {"maxiter": budget, "rhobeg": 0.2, "tol": 1e-8},
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        minimize(
            lambda u: values(u)[0],
            start,
            method=method,
            bounds=[(0, 1)] * len(low),
            constraints=NonlinearConstraint(lambda u: values(u)[1:], -np.inf, 0),
            options=options[method],
        )
    return list(simulated.values())[:budget]


def parmoo(source, budget, seed):
    """ParMOO with the same results and formulas: a Latin hypercube of 16, then batches of 4.

    It uses Gaussian RBF surrogates, local pattern search and random epsilon constraints.
    """
    import jax
    from parmoo import MOOP
    from parmoo.acquisitions import RandomConstraint
    from parmoo.optimizers import LocalSurrogate_PS
    from parmoo.searches import LatinHypercube
    from parmoo.surrogates import GaussRBF

    jax.config.update("jax_enable_x64", True)
    names, X = [f"x{i}" for i in range(len(source.low))], []
    shapes = {k: np.shape(v) for k, v in source.simulate(np.array(source.high, float)).items()}
    ends = np.cumsum([int(np.prod(shape)) for shape in shapes.values()]).tolist()

    def simulate(x):
        X.append(np.array([x[name] for name in names], dtype=float))
        return np.concatenate([np.ravel(value) for value in source.simulate(X[-1]).values()])

    def objective(index):
        def value(x, outputs):
            parts = jax.numpy.split(jax.numpy.atleast_1d(outputs["results"]), ends[:-1])
            results = {k: part.reshape(shapes[k]) for k, part in zip(shapes, parts, strict=True)}
            return source.objectives([x[name] for name in names], results, jax.numpy)[index]

        return value

    moop = MOOP(LocalSurrogate_PS, hyperparams={"np_random_gen": seed})
    for name, low, high in zip(names, source.low, source.high, strict=True):
        moop.addDesign({"name": name, "lb": float(low), "ub": float(high)})
    models = {"search": LatinHypercube, "surrogate": GaussRBF, "hyperparams": {"search_budget": 16}}
    moop.addSimulation({"name": "results", "m": ends[-1], "sim_func": simulate} | models)
    for index in range(len(source.formulas)):
        moop.addObjective({"name": f"f{index}", "obj_func": objective(index)})
    for _ in range(4):
        moop.addAcquisition({"acquisition": RandomConstraint})
    moop.solve(sim_max=budget)
    return np.array(X[:budget])
