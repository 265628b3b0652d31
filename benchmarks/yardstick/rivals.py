"""Other libraries' optimizers. Each function returns the designs that it simulated."""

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
