"""Warn when one row or cluster carries much of the first stage."""

import numpy as np

from weakiv_cli.model.dependence import Keys
from weakiv_cli.model.passes import Piece
from weakiv_cli.numerics import Array, eigen

_MUCH = 0.25


class Influence:
    """Each row's share of P'P = sum over rows of (Z P) Y, in the direction in which the instruments are weakest.

    The total is taken as no less than what irrelevant instruments would explain, so noise raises no warning.
    """

    def __init__(self, P: Array, omega: Array, keys: Keys) -> None:
        values, vectors = eigen(P.T @ P, omega)
        self._direction, self._keys = vectors[:, 0], keys
        self._fitted = P @ self._direction / max(values[0], len(P))
        self._row = self._leverage = 0.0, 0  # the largest, and its line
        self._clusters = [np.zeros(count) for count in keys.dependence.clusters]

    def add(self, piece: Piece) -> None:
        shares = (self._fitted @ piece.Z) * (self._direction @ piece.outcomes[1:])
        self._row = max(self._row, (float(shares.max()), int(piece.lines[shares.argmax()])))
        leverages = np.einsum("kt,kt->t", piece.Z, piece.Z)
        self._leverage = max(self._leverage, (float(leverages.max()), int(piece.lines[leverages.argmax()])))
        for total, codes in zip(self._clusters, piece.keys):
            np.add.at(total, codes, shares)

    def warnings(self, unit: str) -> list[str]:
        """In a small sample some share must be large, so the bar is also several times an even share."""
        found = [(self._row[0], f"One row ({unit} {self._row[1]})", 15 / self._keys.dependence.rows)]
        for way, totals in enumerate(self._clusters):
            label = self._keys.label(way, int(totals.argmax()))
            found.append((totals.max(), f"One cluster ({label})", min(4 / len(totals), 0.8 if len(totals) > 1 else 9)))
        lone = (
            f"An instrument rests on {unit} {self._leverage[1]} alone, whose residual is then 0, so this covariance "
            "makes the instruments look stronger than they are. Leave that instrument or row out."
        )
        return [lone] * (self._leverage[0] > 0.9 and self._keys.dependence.kind != "homoskedastic") + [
            f"{who} carries {min(share, 1):.0%} of the first stage. Check that the result holds without it (--where)."
            for share, who, least in found
            if share > max(_MUCH, least)
        ]
