"""The [source] section. A new source is one file here, and an entry below."""

from .condenser import Condenser
from .dipole import Dipole
from .electron import Electron
from .focus import Focus
from .plane_wave import PlaneWave
from .source import Source

SOURCES: dict[str, type[Source]] = {
    source.kind: source for source in (PlaneWave, Condenser, Focus, Dipole, Electron)
}
