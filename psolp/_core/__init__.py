"""The compiled core, built from `src/`.

Tables have a row for each quantity and a column for each particle, so that the inner loops run along contiguous
memory. Constructors allocate and check every index and shape; the kernels do neither. Array attributes are typed
memoryviews: `np.asarray` gives a view of one.
"""

from psolp.errors import InstallError

try:
    from psolp._core import sieves
    from psolp._core.activities import Activities
    from psolp._core.affine import ONE, NotAffine, affine_forms, affine_rows, coefficients
    from psolp._core.annealer import Annealer
    from psolp._core.assembly import NO_BOUND, Assembler, unlimited
    from psolp._core.barrier import Barrier
    from psolp._core.compare import beats, shrink_tolerance
    from psolp._core.draws import QUANTILES, draw_normal, draw_uniform
    from psolp._core.duality import Duality
    from psolp._core.elimination import Elimination
    from psolp._core.entries import plain_entries
    from psolp._core.envelope import planes
    from psolp._core.factor import Factor
    from psolp._core.fitness import Fitness, add_inner
    from psolp._core.flattening import UNDEFINED, Flattening
    from psolp._core.flips import Flips
    from psolp._core.flows import Flows
    from psolp._core.forms import add_to, applied, product, quotient, scaled
    from psolp._core.gates import Gates
    from psolp._core.gradient import Gradient, Pattern
    from psolp._core.graph import Graph, Node
    from psolp._core.hessian import Hessian
    from psolp._core.incidence import Incidence, connected
    from psolp._core.inner import Blocks, count_infeasible
    from psolp._core.lagrangian import Lagrangian
    from psolp._core.linearise import Linearisation
    from psolp._core.mixes import mixes
    from psolp._core.operators import INSTRUCTIONS
    from psolp._core.polytope import Polytope
    from psolp._core.population import Population
    from psolp._core.propagate import INTEGRALITY, Propagator
    from psolp._core.reduction import ROUND_OFF, Contradiction, Reduction
    from psolp._core.robust import add_sample, perturb
    from psolp._core.scanner import Scanner
    from psolp._core.segments import Segments
    from psolp._core.shifts import Shifts
    from psolp._core.slp import Stepper
    from psolp._core.smooth import Smooth
    from psolp._core.swarm import Swarm, inertia_at
    from psolp._core.tape import Gauge, Tape
    from psolp._core.tokens import TextTokens
    from psolp._core.walks import operands_first, packed
except ImportError as error:
    if (error.name or "").startswith("numpy"):
        raise
    raise InstallError(
        f"psolp's compiled core is not built for this Python ({error}). In the project's folder, run "
        "`pip install -e .` (it needs a C compiler). After a plain `pip install .`, start Python from another "
        "folder, or the unbuilt source hides the installed package."
    ) from error

__all__ = [
    "INSTRUCTIONS", "INTEGRALITY", "NO_BOUND", "ONE", "QUANTILES", "ROUND_OFF", "UNDEFINED",
    "Activities", "Annealer", "Assembler", "Barrier", "Blocks", "Contradiction", "Duality", "Elimination", "Factor",
    "Fitness", "Flattening", "Flips", "Flows", "Gates", "Gauge", "Gradient", "Graph", "Hessian", "Incidence",
    "Lagrangian", "Linearisation", "Node", "NotAffine", "Pattern", "Polytope", "Population", "Propagator", "Reduction",
    "Scanner", "Segments", "Shifts", "Smooth", "Stepper", "Swarm", "Tape", "TextTokens",
    "add_inner", "add_sample", "add_to", "affine_forms", "affine_rows", "applied", "beats", "coefficients", "connected",
    "count_infeasible", "draw_normal", "draw_uniform", "inertia_at", "mixes", "operands_first", "packed", "perturb",
    "plain_entries", "planes", "product", "quotient", "scaled", "shrink_tolerance", "sieves", "unlimited",
]  # fmt: skip
