from collections.abc import Container, Iterable

from psolp._core.graph import Graph

_Affine = dict[tuple[int, int], float]
ONE: int

class NotAffine(Exception): ...

def affine_forms(graph: Graph, roots: Iterable[int], variables: Container[int]) -> dict[int, _Affine]: ...
def coefficients(graph: Graph, form: _Affine) -> dict[int, float | int]: ...
