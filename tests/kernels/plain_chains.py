"""The bounding chains of docs/exactness/dcftp.md on plain sets, to be read against their rules."""

import itertools


def birth(chain, upper, lower, x, clash, at_edge):
    """U and L after the birth of x. `clash[a, b]` says whether two points clash."""
    rivals = {y for y in upper if clash[x, y]}
    if chain == "plain":
        if rivals & lower:
            return upper, lower
        return upper | {x}, lower if rivals or at_edge else lower | {x}

    if len(rivals & lower) >= 2:  # rule 1
        return upper, lower
    upper, lower = upper | {x}, lower - rivals  # rule 2
    if at_edge:
        return upper, lower
    if chain == "clique" or len(rivals) == 1:  # rule 3
        upper -= {y for y in rivals if all(clash[y, other] for other in rivals - {y})}
    return upper, lower if rivals & upper else lower | {x}  # rule 4


def pairs_cases(rivals, sure, implied):
    """The possible cases of a birth under `pairs`, each as the literals that hold after it.

    A literal is (point, present). `implied[l]` holds those that l implies, and the newborn is "x".
    """

    def known(*literals):
        facts = set().union(*(implied.get(literal, {literal}) for literal in literals))
        return None if any((point, not present) in facts for point, present in facts) else facts

    for present in [set(), *({r} for r in rivals)]:
        facts = known(*((r, r in present) for r in rivals))
        if facts is not None and sure <= present:
            yield (facts - {(r, True) for r in present}) | {(r, False) for r in rivals} | {("x", True)}
    for pair in itertools.combinations(rivals, 2):
        facts = known(*((r, True) for r in pair))
        if facts is not None and sure <= set(pair):
            yield facts | {("x", False)}
