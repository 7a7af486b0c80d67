"""[source] kind = "focus"."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...excitation.focus import FocusedField
from ...excitation.incident import IncidentField
from ...keys.checks import choice, number
from ...keys.descriptions import with_keys_documented
from ...keys.section import key
from ...observables.beam_fractions import BeamFractions
from ...observables.observable_set import ObservableSet
from ...scene.scene import Scene
from ...units import BOHR_NM
from .lens import Lens
from .source import Arrow, Extent


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Focus(Lens):
    """A laser beam down the axis, focused by an aplanatic lens.

    The spectrum then holds the fractions of its power that are absorbed and scattered. Its far-field
    amplitude is √cos θ exp(−sin²θ/(f sin θ_max)²), times sin θ if it is radial or azimuthal.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Focus(illumination_na=0.9, polarization="radial", filling_factor=1)
        Focus(illumination_na=0.9, polarization='radial', filling_factor=1.0)
    """

    kind: ClassVar[str] = "focus"
    observables: ClassVar[ObservableSet] = BeamFractions()
    scan_keys: ClassVar[tuple[str, ...]] = ("rho_nm", "x_nm", "y_nm", "z_nm")

    polarization: str = key(
        choice("linear", "radial", "azimuthal"),
        "linear",
        doc='"linear", with E along x, "radial" or "azimuthal".',
    )
    filling_factor: float | None = key(
        number(0.01, 1000),
        doc="f, the waist of the Gaussian beam over the radius of the pupil.",
        unset="infinite, for a pupil that is evenly lit",
    )
    rho_nm: float = key(
        number(-5000, 5000), 0.0, doc="The distance of the focus from the axis, along x."
    )
    x_nm: float | None = key(
        number(-5000, 5000),
        doc="For a lying body, in place of `rho_nm`: the position of the focus along the body's axis.",
        unset="0",
    )
    y_nm: float | None = key(
        number(-5000, 5000),
        doc="For a lying body: the position of the focus across the body's axis.",
        unset="0",
    )
    z_nm: float = key(
        number(-20000, 20000),
        0.0,
        doc="The height of the focus above the centre of the structure, as if no substrate bent "
        "the light.",
    )

    @property
    def field(self) -> FocusedField:
        """The beam, with as few plane waves as its centre needs. It leaves out `y_nm`."""
        position = (self.x_nm or self.rho_nm) / BOHR_NM, self.z_nm / BOHR_NM
        return FocusedField.of(
            self.pupil, self.polarization, self.filling_factor or np.inf, position
        )

    @property
    def incident_fields(self) -> dict[IncidentField, float]:
        return {self.field: 1.0}

    def fields_in(self, scene: Scene, extent: Extent) -> dict[IncidentField, float]:
        # Over a substrate, the stored fields reach a wavelength or so beyond the bodies.
        incidence = self.incidence_in(scene)
        around = 2 * extent() + 4 / incidence.k if scene.stack else extent()
        field = self.field.reaching(around + float(np.hypot(*self.field.position)), incidence)
        return {replace(field, pupil=self.suited(field.pupil, scene)): 1.0}

    def arrows(self, size: float) -> list[Arrow]:
        return self.rays(size, complex(*self.field.position))
