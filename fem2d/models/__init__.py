"""Life cycles. Each supplies its losses, births and reactions, and nothing else."""

from fem2d.models.benthic_drift import BenthicDrift
from fem2d.models.model import Model

#: By the name that a species file gives as its `model`.
MODELS: dict[str, type[Model]] = {
    "benthic-drift": BenthicDrift,
}
DEFAULT_MODEL = "benthic-drift"


def model_name(species: Model) -> str:
    """Its name in a species file, or the class's name for a model of the user's own."""
    kind = type(species)
    return next((name for name, model in MODELS.items() if model is kind), kind.__name__)
