"""What fills a region. A new classical model is one file here, and an entry below."""

from .feibelman import FEIBELMAN
from .hard_wall import HARD_WALL
from .local import LOCAL
from .regions import MaterialRegion

CLASSICAL = {"hard-wall": HARD_WALL, "local": LOCAL, "feibelman": FEIBELMAN}


def is_fluid(part: MaterialRegion) -> bool:
    return part.functional not in CLASSICAL or CLASSICAL[str(part.functional)].fluid


def has_edge(part: MaterialRegion) -> bool:
    return part.functional in CLASSICAL or part.material.has_core or bool(part.material.inset)
