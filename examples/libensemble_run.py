"""An asktell optimizer as the generator of a libEnsemble run."""

from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

from asktell.adapters.gest import AskTellGenerator

vocs = VOCS(
    variables={"width": [1, 5], "height": [1, 10]},
    objectives={"area": "MINIMIZE", "stiffness": "MAXIMIZE"},
)


def beam(point):
    width, height = point["width"], point["height"]
    return {"area": width * height, "stiffness": width * height**3 / 12}


if __name__ == "__main__":
    # libEnsemble ends the run. It asks for a batch ahead, so the budget has room for that.
    generator = AskTellGenerator(vocs, "ar-moea", budget=56, population=8, seed=1)
    Ensemble(
        libE_specs=LibeSpecs(nworkers=2, gen_on_manager=True, final_gen_send=True),
        sim_specs=SimSpecs(simulator=beam, vocs=vocs),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, initial_batch_size=8, batch_size=8),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=48),
    ).run()
    print(generator.optimizer.spent, "results")
    print(generator.optimizer.front(5))
