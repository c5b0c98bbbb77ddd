"""The mutation matrix of the bit-string model (de Almeida's Eq. 28 to 41)."""

import sympy
from sympy import Eq, binomial
from sympy.polys.matrices import DomainMatrix

from pennajax import checks
from pennajax.symbolic import bit_string
from pennajax.symbolic.derivation import Derivation, Worksheet

_LONGEST, _MOST_MUTATIONS = 100, 16


def derive(*, genome_length: int = 8, threshold: int | None = 2, mutations: int = 1) -> Derivation:
    """The entries for symbolic L, T and M, and the whole matrix for the given values."""
    length = checks.whole("genome_length", genome_length, at_least=1, at_most=_LONGEST)
    lethal = length + 1 if threshold is None else threshold
    lethal = checks.whole("threshold", lethal, at_least=1, at_most=2 * _LONGEST)
    power = checks.whole("mutations", mutations, at_most=_MOST_MUTATIONS)

    sheet = Worksheet("birth-matrix", "The birth matrix of the bit-string model", bit_string.check)
    L, T, M = bit_string.genome_symbols(sheet, capped=False)
    m = sheet.symbol(
        "m",
        "class: the position of the T-th one, or L + T − k with only k < T ones",
        integer=True,
        positive=True,
    )
    parent = sheet.symbol("m_p", "the parent's class", latex="m'", integer=True, positive=True)
    rules, arguments = bit_string.mutation(), (m, parent, L, T)

    sheet.step(
        "A parent's first T − 1 ones lie in equally likely patterns, and a mutation has L places. "
        "The cases number",
        L * binomial(parent - 1, T - 1),
    )
    sheet.step(
        "Each pattern of a child with m < m_p arises in T ways, as any of its T ones may be new. "
        "These cases number",
        T * binomial(m - 1, T - 1),
    )
    earlier = sheet.result(
        "off_diagonal",
        rules.earlier(*arguments),
        "F[m, m_p] for one mutation (Eq. 29 and 33)",
        when=[m >= T, m < parent, parent <= L + 1],
    )
    sheet.step(
        "All other children are like their parent",
        Eq(1 - sympy.Sum(earlier, (m, T, parent - 1)), rules.alike(*arguments), evaluate=False),
    )
    sheet.step("Past m_p = L + 1 a mutation can only add one to the k ones. Count in the same way.")
    sheet.result(
        "off_diagonal_past_end",
        rules.one_more(*arguments),
        "F[m_p − 1, m_p] for one mutation (Eq. 38); the entries above it are 0",
        when=[parent > L + 1, parent <= L + T],
    )
    sheet.step("M mutations give A = F^M. As F is triangular, its diagonal is raised to M.")
    diagonal = bit_string.likeness(m, L, T, M)
    sheet.result("diagonal", diagonal, "A[m, m]", when=[m >= T, m <= L + T])

    size = length + lethal
    single = sympy.Matrix(
        size, size, lambda i, j: bit_string.single_entry(i + 1, j + 1, length, lethal)
    )
    used = slice(lethal - 1, size)
    denominator, whole = DomainMatrix.from_Matrix(single[used, used]).clear_denoms(convert=True)
    births = sympy.zeros(size)
    births[used, used] = (whole**power).to_Matrix() / denominator.to_sympy() ** power
    shape = [Eq(L, length), Eq(T, lethal)]
    layout = "row m and column m_p, both from 1 to L + T"
    sheet.result("mutation_matrix", single, f"F, with {layout}", when=shape)
    sheet.result("birth_matrix", births, f"A, with {layout}", when=[*shape, Eq(M, power)])
    return sheet.finish()
