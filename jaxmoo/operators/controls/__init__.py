"""Controls for differential evolution's F, CR and strategy."""

from jaxmoo.core.options import by_name
from jaxmoo.operators.controls.adea import ADEA
from jaxmoo.operators.controls.apc import APC
from jaxmoo.operators.controls.auto import Auto
from jaxmoo.operators.controls.base import Control
from jaxmoo.operators.controls.inherited import JDE, JDE2, SDE
from jaxmoo.operators.controls.jade import JADE, JADE2, SaJADE
from jaxmoo.operators.controls.memoryless import NSDE, Fixed
from jaxmoo.operators.controls.sade import SaDE, SaNSDE
from jaxmoo.operators.controls.sspde import SspDE

CONTROLS: dict[str, type[Control]] = by_name(
    Fixed, APC, NSDE, JDE, SspDE, SaDE, SaNSDE, JADE, SDE, ADEA, JDE2, JADE2, SaJADE, Auto
)
