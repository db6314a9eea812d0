"""What a run makes of its model: the description in its weights file, and a policy."""

import dataclasses
from collections.abc import Mapping

from cpenv.core.version import __version__
from cpenv.interface.world import World

from ...learned import NetworkPolicy, network_policy
from ..weights import FEATURES, PLAIN, RELATIONAL, About, domain_names
from .models import FeatureModel, TrainedRelationalModel
from .settings import Settings

ROBUST_CUTOFF = 0.3
"""A robust network's unlikely commands are mostly slips, which an adversary would collect."""


def about(
    settings: Settings,
    world: World,
    model: FeatureModel | TrainedRelationalModel,
    cost: Mapping[str, float],
) -> About:
    """The description of a model that was trained with some settings, at some cost."""
    return About(
        world=world.id,
        options=dict(world.settings),
        encoding=FEATURES if settings.features else PLAIN,
        network="per-action" if settings.features else RELATIONAL,
        command=settings.command(),
        package_version=__version__,
        domains=domain_names(world.game),
        vocabulary=(
            dataclasses.asdict(model.vocabulary)
            if isinstance(model, TrainedRelationalModel)
            else {}
        ),
        cost=cost,
        samples=settings.robust,
        cutoff=ROBUST_CUTOFF if settings.robust else 0.0,
    )


def as_policy(
    settings: Settings, world: World, model: FeatureModel | TrainedRelationalModel
) -> NetworkPolicy:
    """A model as its weights file would play. It is for use before the next update."""
    return network_policy("the network", about(settings, world, model, {}), model.arrays())
