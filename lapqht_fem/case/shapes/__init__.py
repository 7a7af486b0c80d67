"""The [geometry] section. A new shape is one file here, and an entry below."""

from .bipyramid import Bipyramid
from .bodies import SINGLE_SHAPES, Bodies
from .cone import Cone
from .disc import Disc
from .flat import Flat
from .mesh_file import MeshFile
from .nothing import Nothing
from .outline import Outline
from .rod import Rod
from .shape import Coating as Coating
from .shape import Shape
from .shell import Shell
from .spheres import Chain, Dimer, Sphere
from .spheroid import Spheroid

SINGLE_SHAPES.update(
    {s.name: s for s in (Sphere, Shell, Rod, Spheroid, Bipyramid, Disc, Cone, Outline)}
)
SHAPES: dict[str, type[Shape]] = SINGLE_SHAPES | {
    shape.name: shape for shape in (Dimer, Chain, Bodies, MeshFile, Nothing, Flat)
}
