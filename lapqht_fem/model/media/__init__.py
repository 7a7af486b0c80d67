"""What fills a region. A new classical model is one file here, and an entry below."""

from .feibelman import FEIBELMAN
from .hard_wall import HARD_WALL
from .local import LOCAL

CLASSICAL = {"hard-wall": HARD_WALL, "local": LOCAL, "feibelman": FEIBELMAN}
