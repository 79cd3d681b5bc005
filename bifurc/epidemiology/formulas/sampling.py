"""Random parameters at which the model has the structure that it has at its own, for deriving and checking."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bifurc.dynamics.autonomy import is_forced
from bifurc.dynamics.definition import Definition
from bifurc.epidemiology.elasticities import parameter_groups
from bifurc.epidemiology.formulas.deadline import NoFormula
from bifurc.epidemiology.formulas.translation import Switches
from bifurc.epidemiology.next_generation import Generation, NextGeneration
from bifurc.errors import ComputationError
from bifurc.running import Run
from bifurc.types import Indices, Mask, Vector

WIDEST_SPREAD = 0.4
"""Parameters fall by up to this share. They never rise, so that a probability stays one."""
IN_PLACE_OF_ZERO = 0.01
TRIAL_SPREAD = 0.01
"""By this share a parameter is moved to see whether R0 still exists."""
MOST_REJECTED_DRAWS = 8
"""The spread is halved after each."""
FIRST_CASES = 1e-30
"""Of their scale. A switch on the infected is read on the side where there are some."""


@dataclass(frozen=True)
class Sample:
    """The numerical R0 at the parameters p, as `found` by the `generation` there."""

    p: Vector
    generation: NextGeneration
    found: Generation

    @classmethod
    def at(cls, generation: NextGeneration, p: Vector) -> "Sample | None":
        moved = generation.with_parameters(p)
        moved.run = Run()
        try:
            return cls(p, moved, moved.generation(0.0 if moved.field.varied is None else p[moved.field.varied]))
        except ComputationError:
            return None

    @property
    def absent(self) -> Mask:
        """The states that are zero without disease."""
        field = self.generation.field
        return field.infected | field.vanishing_states(np.append(self.found.x, field.own_value))

    @property
    def first_cases(self) -> Vector:
        field, x = self.generation.field, self.found.x
        return np.where(self.absent, FIRST_CASES * field.scaling.state_scale(x), x)

    @property
    def structure(self) -> tuple[object, ...]:
        tape, chosen = self.generation.field.definition.field.tape, self.found.chosen
        assert tape is not None
        sides = Switches(tape, self.first_cases, self.p).sides
        return self.absent.tolist(), None if chosen is None else chosen.tolist(), sides


@dataclass(frozen=True)
class Freedom:
    """Which parameters a formula can have as symbols.

    `leaders` has for each parameter the index of the one whose symbol it takes: its own; that of another which it must
    equal, as a birth rate must equal the death rate to keep a total; or -1 if it stands as its number.
    """

    generation: NextGeneration
    leaders: Indices

    @classmethod
    def of(cls, generation: NextGeneration, written: Definition, with_zeros: bool) -> "Freedom":
        """`written` is the model with any forcing that is switched off. Zeros stay numbers unless `with_zeros`."""
        values = generation.field.definition.values
        leaders = np.where((values != 0) | with_zeros, np.arange(len(values)), -1)
        if written.uses_time:
            leaders[[index for index in range(len(values)) if is_forced(written, [index])]] = -1
        if cls(generation, leaders).can_move(leaders >= 0):
            return cls(generation, leaders)
        bound = np.zeros(len(values), bool)
        for _, place in parameter_groups(written.parameters):
            moving = np.zeros(len(values), bool)
            moving[place] = leaders[place] >= 0
            bound[place] = moving.any() and not cls(generation, leaders).can_move(moving)
        for value in np.unique(values[bound]):
            group = bound & (values == value)
            leaders[group] = np.argmax(group)
            if group.sum() == 1 or not cls(generation, leaders).can_move(group):
                leaders[group] = -1
        return cls(generation, leaders)

    def holding(self, indices: set[int]) -> "Freedom":
        """With these parameters as numbers too."""
        return Freedom(self.generation, np.where(np.isin(self.leaders, list(indices)), -1, self.leaders))

    def can_move(self, moving: Mask) -> bool:
        drawn, values = self._drawn(TRIAL_SPREAD, np.random.default_rng(0)), self.generation.field.definition.values
        return Sample.at(self.generation, np.where(moving, drawn, values)) is not None

    def samples(self, spread: float = WIDEST_SPREAD) -> Iterator[Sample]:
        """Without end, and all of one structure: that of a point beside the model's own. Raises NoFormula."""
        random = np.random.default_rng(0)
        beside = Sample.at(self.generation, self._drawn(TRIAL_SPREAD**2, random))
        structure = None if beside is None else beside.structure
        for _ in range(MOST_REJECTED_DRAWS):
            while (sample := Sample.at(self.generation, self._drawn(spread, random))) and sample.structure == structure:
                yield sample
            spread /= 2
        raise NoFormula("the disease-free state changes its nature at parameters close by")

    def _drawn(self, spread: float, random: np.random.Generator) -> Vector:
        values = self.generation.field.definition.values
        drawn = np.where(values == 0, IN_PLACE_OF_ZERO, values) * (1 - spread * random.uniform(0.1, 1, len(values)))
        return np.where(self.leaders < 0, values, drawn[self.leaders])
