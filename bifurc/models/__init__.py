"""The built-in models. Each is a function whose arguments are the model's parameters and structure options."""

from bifurc.models.herd_immunity import critical_supply, fitted_r0
from bifurc.models.multilevel import multilevel
from bifurc.models.sirks import sirks
from bifurc.models.sirsv import sirsv, sirsv_lockdown
from bifurc.models.waning_chain import waning_chain

__all__ = ["critical_supply", "fitted_r0", "multilevel", "sirks", "sirsv", "sirsv_lockdown", "waning_chain"]
