"""Whether an expression cannot fall as one variable rises, as far as its form proves that."""

import ufl.classes as node
from ufl.corealg.traversal import unique_post_traversal

from contactfx.model.values import Expr, Parameter


def never_falls(expression: Expr, variable: Expr) -> bool:
    """True for the likes of k * max(variable - gap, 0) ** m. False if in any doubt."""
    rising: set[Expr] = set()  # or level
    signed: set[Expr] = set()  # not negative
    level: set[Expr] = set()
    for part in unique_post_traversal(expression):
        operands = part.ufl_operands
        if isinstance(part, Parameter | node.RealValue | node.Zero) and not part.ufl_shape:
            rises, is_signed = True, float(part) >= 0
        elif isinstance(part, node.Sum | node.MinValue):
            rises, is_signed = rising.issuperset(operands), signed.issuperset(operands)
        elif isinstance(part, node.MaxValue):
            rises, is_signed = rising.issuperset(operands), not signed.isdisjoint(operands)
        elif isinstance(part, node.Product):
            is_signed, scaled = signed.issuperset(operands), bool(level & signed & set(operands))
            rises = rising.issuperset(operands) and (is_signed or scaled)
        elif isinstance(part, node.Division | node.Power):
            first, second = operands
            is_signed = signed.issuperset(operands)
            rises = first in rising and second in level & signed
            rises = rises and (is_signed or isinstance(part, node.Division))
        else:
            rises, is_signed = part is variable, False
        if level.issuperset(operands) if operands else rises and part is not variable:
            level.add(part)
        if rises or part in level:
            rising.add(part)
        if is_signed:
            signed.add(part)
    return expression in rising
