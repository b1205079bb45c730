"""The verbs that take a catalogue, as the command and a sweep call them."""

from collections.abc import Mapping
from typing import Protocol

import pyarrow as pa

from rotables.tables.catalogue import Catalogue
from rotables.tables.scenarios import Scenarios
from rotables.tables.totals import Evaluation
from rotables.verbs import evaluate, optimize, simulate
from rotables.verbs.call import Call
from rotables.verbs.declared import OPTIMIZE, Verb
from rotables.verbs.request import Request
from rotables.verbs.requesting import request_of


class Steps(Protocol):
    """What the module of such a verb has beside its public function."""

    def run(self, request: Request) -> Evaluation:
        """A single run, with all its files."""

    def check(self, request: Request, catalogue: Catalogue, scenarios: Scenarios) -> None:
        """Refuse what can be refused without computing."""

    def rows(self, request: Request, catalogue: Catalogue, scenarios: Scenarios) -> pa.Table:
        """The output table of these scenarios."""

    def shown(self, request: Request) -> list[str]:
        """The result columns for a terminal."""


STEPS: Mapping[str, Steps] = {"evaluate": evaluate, "optimize": optimize, "simulate": simulate}


def command_request(verb: Verb, call: Call) -> Request:
    """The request of a command, which unlike a function may leave out its catalogue and goal."""
    request = request_of(verb, call)
    return optimize.or_example_fleet(request) if verb is OPTIMIZE else request
