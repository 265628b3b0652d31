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


def botorch_nehvi(task, budget, seed, *, noisy=False):
    """qLogNEHVI in batches of 8, with light settings: 32 samples, 2 restarts of 40 iterations.

    The reference point is inferred from the results, as no user knows one. If the task is `noisy`,
    only the designs on the front of the last model's means are returned.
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
    Y = torch.empty(0, n_obj + n_con).double()
    while len(U) < budget or noisy:
        F, G = task.evaluate(task.low + U[len(Y) :].numpy() * (task.high - task.low))
        Y = torch.cat((Y, torch.tensor(np.hstack((-F, G)))))
        model = SingleTaskGP(U, Y)
        fit_gpytorch_mll(
            ExactMarginalLogLikelihood(model.likelihood, model),
            optimizer_kwargs={"options": {"maxiter": 50}},
        )
        means = model.posterior(U).mean.detach() if noisy else Y
        feasible = (means[:, n_obj:] <= 0).all(axis=1)
        good = means[feasible if feasible.any() else ~feasible, :n_obj]
        if len(U) == budget:
            U = U[feasible][is_non_dominated(means[feasible, :n_obj])]
            break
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


def botorch_fidelities(fine, coarse, cost, budget, seed):
    """Multi-fidelity max-value entropy search (GIBBON) for one objective, one design at a time.

    It starts with 16 coarse and 4 fine designs. Its last simulation is a fine one at the minimum
    of the model, so that its answer has been checked. It returns the fine designs, and the share
    of the budget that went to the coarse model.
    """
    import torch
    from botorch.acquisition import PosteriorMean
    from botorch.acquisition.cost_aware import InverseCostWeightedUtility
    from botorch.acquisition.max_value_entropy_search import qMultiFidelityLowerBoundMaxValueEntropy
    from botorch.acquisition.utils import project_to_target_fidelity
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskMultiFidelityGP
    from botorch.models.cost import AffineFidelityCostModel
    from botorch.optim import optimize_acqf_mixed
    from gpytorch.mlls import ExactMarginalLogLikelihood

    warnings.simplefilter("ignore")
    torch.manual_seed(seed)
    d, width = len(fine.low), np.subtract(fine.high, fine.low)
    box = torch.tensor([[0.0] * (d + 1), [1.0] * (d + 1)]).double()
    U = torch.quasirandom.SobolEngine(d, True, seed).draw(16).double()
    Z = torch.cat((torch.cat((U, U[:4])), (torch.arange(20) >= 16).double()[:, None]), dim=1)
    utility = InverseCostWeightedUtility(AffineFidelityCostModel({d: 1 - cost}, cost))
    values = []
    while (left := budget - (cost + (1 - cost) * Z[:, d]).sum().item()) > 1 - 1e-9:
        for z in Z[len(values) :].numpy():
            values.append(-(fine if z[d] else coarse).evaluate([fine.low + z[:d] * width])[0][0])
        model = SingleTaskMultiFidelityGP(Z, torch.tensor(np.array(values)), data_fidelities=[d])
        fit_gpytorch_mll(
            ExactMarginalLogLikelihood(model.likelihood, model),
            optimizer_kwargs={"options": {"maxiter": 50}},
        )
        acquisition, levels = PosteriorMean(model), [{d: 1.0}]
        if left > 2 - 1e-9:
            levels.append({d: 0.0})
            acquisition = qMultiFidelityLowerBoundMaxValueEntropy(
                model,
                torch.rand(500, d + 1).double(),
                cost_aware_utility=utility,
                project=lambda X: project_to_target_fidelity(X, {d: 1.0}, d + 1),
            )
        new, _ = optimize_acqf_mixed(acquisition, box, 1, 2, levels, 128, {"maxiter": 40})
        Z = torch.cat((Z, new))
    is_fine = Z[:, d].numpy() == 1
    return fine.low + Z[is_fine, :d].numpy() * width, cost * (~is_fine).sum() / budget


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
