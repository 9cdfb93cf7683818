"""The failures that users are told about in one line, each with its exit status."""


class GibbsError(Exception):
    """A failure with a known cause."""

    status = 1
    on_all_ranks = False
    """Set once every rank is known to be raising it, so that the job can end without an abort."""


class InputError(GibbsError, ValueError):
    """A value, file or request that cannot be used."""

    status = 2


class BeyondReach(GibbsError):
    """The method would not finish on this process."""

    status = 3


class Stopped(GibbsError):
    """A signal or the time limit ended the work early."""

    status = 75
