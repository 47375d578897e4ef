"""The MATLAB lines of a .mod file. None is run: simple assignments are computed, reports are skipped."""

import re
from typing import Any

import numpy as np

from intsolve.expr.formulas import TEXT
from intsolve.expr.source import ParseError
from intsolve.formats.mod.calculator import VECTOR_FUNCTIONS, calculate, positions, simplified
from intsolve.formats.mod.excerpt import NAME, Excerpt, masked

_REPORTS = {
    *("close", "clc", "format", "warning", "tic", "toc", "disp", "display", "fprintf", "skipline", "diary"),
    *("figure", "subplot", "plot", "bar", "hold", "grid", "axis", "title", "legend", "xlabel", "ylabel"),
    *("xlim", "ylim", "print", "saveas", "save", "drawnow", "addpath"),
    *("send_endogenous_variables_to_workspace", "send_exogenous_variables_to_workspace"),
}
_STRUCTURES = {"oo_", "M_", "options_", "ys0_", "ex0_"}
_HARMLESS = {
    *_STRUCTURES,
    *TEXT,
    *VECTOR_FUNCTIONS,
    "strmatch",
    "strcmp",
    "find",
    "size",
    "num2str",
    "sprintf",
}
_HARMLESS |= {"end", "tic", "toc", "cputime", "pi"}
# The fields of options_ that steer Dynare's solvers or its output, and not the solution.
_TUNING = re.compile(
    r"options_\.(slowc|maxit_|solve_maxit|(simul|steady)\.(maxit|robust_lin_solve)|dynatol(\.[fx])?|solve_tol[fx]"
    r"|noprint|nograph|nodisplay|verbosity|debug|TeX|no_homotopy|markowitz|qz_\w+)\s*=(?!=)"
)
_ASSIGNMENT = re.compile(rf"({NAME})\s*(\([^=]*\))?\s*=(?!=)")
NOT_RUN = (
    "MATLAB code is not run, and this could change the result. Remove it, or say it in Dynare's language."
)


class Workspace:
    """MATLAB's variables. One that could not be computed has the value None, and is refused if it is used."""

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}

    def read(self, piece: Excerpt) -> bool:
        """Carry out one statement. False if it was skipped."""
        found = _ASSIGNMENT.match(masked(piece.text))
        if found is None or found[1] in _STRUCTURES:
            if _TUNING.match(piece.text) or (found is None and piece.word in _REPORTS):
                return False
            if piece.text == piece.word and piece.word in self.values:
                return False
            raise piece.refusal(NOT_RUN)
        name = found[1]
        try:
            value = calculate(piece.part(found.end()), self.values)
            self.values[name] = self._changed(name, piece.part(*found.span(2)), value) if found[2] else value
        except ParseError:
            words = set(re.findall(rf"(?<![\w.]){NAME}", masked(piece.text[len(name) :])))
            if words - _HARMLESS - self.values.keys():  # An unknown function might do anything.
                raise
            self.values[name] = None
            return False
        return True

    def _changed(self, name: str, bracket: Excerpt, value: Any) -> Any:
        indices = [calculate(index, self.values) for index in bracket.bracketed()[0].split(",")]
        if self.values.get(name) is None:
            raise bracket.refusal(f"{name} has no entries to change.")
        array = np.array(self.values[name], ndmin=2)
        try:
            where = positions(array, indices)
            array[where] = np.reshape(value, array[where].shape) if np.ndim(value) else value
        except ValueError as error:
            raise bracket.refusal(f"This cannot be computed: {error}.") from None
        return simplified(array)
