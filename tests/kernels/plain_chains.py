"""The bounding chains of docs/exactness/dcftp.md on plain sets, to be read against their rules."""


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
