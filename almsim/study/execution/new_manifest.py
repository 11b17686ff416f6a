"""Build the manifest, the description of a store, that a planned study needs.

A new store starts from it. An existing store is compared with it, and extended to hold it. `store/manifest.py` explains
each entry.
"""

import numpy as np

from almsim.provenance import NUMERICS
from almsim.schema.statistics import Statistic
from almsim.store.manifest import Manifest
from almsim.study.experiment import declared_tables, overrides
from almsim.study.plan import Plan


def new_manifest(plan: Plan) -> Manifest:
    """Return the manifest of a new store for `plan`. No replications are requested yet, and no chunks are sized."""
    study = plan.study
    experiment = study.experiment
    # An experiment that runs once a cell has nothing to average, so its fields go into the summary as they are.
    copied_fields = {
        name: Statistic(kind="value", long_name=spec.long_name, of=name)
        for name, spec in experiment.fields.items()
        if experiment.runs_once and not spec.per_cell
    }
    manifest = Manifest(
        experiment=study.name,
        built_in=bool(study.built_in),
        design=study.built_in,  # the built-in experiment's name, or "" for a user's
        seed=study.seed,
        numerics=study.versions[0],  # the version of the experiment's code
        same_code=list(study.versions[1:]),  # other names of that same version
        tables=declared_tables(experiment),
        own_figures=overrides(experiment, "figures"),  # whether its class defines that method
        level=study.level,
        settings={name: list(labels) for name, labels in plan.values.items()},
        axes=list(plan.axes),
        dimensions=plan.dimensions,
        fields=dict(experiment.fields),
        statistics={**copied_fields, **experiment.statistics},
        chunk=1,  # replications in a file, and
        tile=[1] * len(plan.axes),  # cells in a file along each axis: both are chosen later
        part=study.part,  # this store's share of a study that is split among machines
        revision=NUMERICS,  # the version of almsim's own numerical methods
        corrections=list(study.corrections),
        requested=np.zeros([len(plan.values[axis]) for axis in plan.axes], np.int64),
    )
    manifest.record_sources(study.sources)
    return manifest
