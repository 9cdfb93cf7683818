"""Sending each row of a table to the rank that is to deal with it."""

import numpy as np

from mpi_gibbs.parallel.team import Team


class Route:
    """One destination for each of this rank's rows. All ranks make one, and call each method."""

    def __init__(self, team: Team, destinations: np.ndarray) -> None:
        self._team = team
        in_order = bool((destinations[1:] >= destinations[:-1]).all())
        self._order = slice(None) if in_order else np.argsort(destinations, kind="stable")
        self._sent = np.bincount(destinations, minlength=team.size)
        self._received = self._sent

    def send(self, rows: np.ndarray) -> np.ndarray:
        """The rows that came here, in the order of the ranks that sent them."""
        arrivals, self._received = self._team.all_to_all(rows[self._order], self._sent)
        return arrivals

    def reply(self, answers: np.ndarray) -> np.ndarray:
        """Answer each row that came here, and get the answer to each that was sent."""
        returned, _ = self._team.all_to_all(answers, self._received)
        in_place = np.empty_like(returned)
        in_place[self._order] = returned
        return in_place


def rank_at(team: Team, shares: np.ndarray) -> np.ndarray:
    """The rank for each number from 0 to 1, when the ranks divide that interval evenly."""
    return np.clip(shares * team.size, 0, team.size - 1).astype(np.int64)
