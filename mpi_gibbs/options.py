"""The words that name methods and their variants. Importing this compiles nothing."""

from dataclasses import dataclass

from mpi_gibbs import validate
from mpi_gibbs.errors import InputError

METHODS = ("auto", "cell-prs", "point-prs", "dcftp", "stitch", "importance", "rejection")
CHAINS = ("clique", "swap", "plain", "papangelou")
STITCH_FORMS = ("base-case", "adaptive", "split-once")
LEAVES = ("dcftp", "rejection")
_VARIANTS = (
    ("chain", CHAINS, "dcftp"),
    ("stitch_form", STITCH_FORMS, "stitch"),
    ("leaves", LEAVES, "stitch"),
)


@dataclass(frozen=True, kw_only=True)
class Method:
    """How the user asked for a process to be sampled."""

    name: str = "auto"
    chain: str | None = None
    stitch_form: str | None = None
    leaves: str | None = None
    insist: bool = False
    """Go on where the pilot says that the method will not finish."""

    def __post_init__(self) -> None:
        validate.choice("method", self.name, METHODS)
        for field, words, owner in _VARIANTS:
            if getattr(self, field) is not None:
                option = field.replace("_", "-")
                validate.choice(option, getattr(self, field), words)
                if self.name not in ("auto", owner):
                    raise InputError(f"{option} is an option of the method {owner}, not of {self.name}")
                validate.store(self, name=owner)

    def variants(self) -> dict[str, str]:
        """The variants that were asked for."""
        return {field: getattr(self, field) for field, _, _ in _VARIANTS if getattr(self, field) is not None}
