"""The solver "ipopt": one solve of a smooth program, or one dive without noise through its choices."""

from collections.abc import Mapping
from typing import Any

from hydromodel.solvers.hybrid.dive import Diver, Plan
from hydromodel.solvers.hybrid.session import Session
from hydromodel.solvers.incumbent import Incumbent
from hydromodel.solvers.nlp.threads import one_thread
from hydromodel.solvers.options import IpoptOptions
from hydromodel.solvers.run import Outcome, Run
from hydromodel.translator.graph.program import Program


def locate_infeasibility(session: Session) -> None:
    """Dive on the elastic program, so that the best attempt misses only what it has to."""
    if not session.best.is_feasible and not session.stop:
        with session.elastic() as least:
            Diver(session).dive(least, Plan(share=1 / 2))


class Ipopt:
    name = "ipopt"

    @one_thread()
    def __call__(self, program: Program, run: Run, options: Mapping[str, Any]) -> Outcome:
        limit = {} if run.iterations is None else {"max_iter": min(run.iterations, 2**31 - 1)}
        settings = IpoptOptions.checked(self.name, {**limit, **options}).model_dump(exclude_none=True)
        session = Session(Incumbent(program, run), settings)
        root = session.solve_root()
        found = None if root is None else Diver(session).dive(root, Plan())
        if found is not None:
            session.polish(found)
        stop = "converged" if found is not None else session.stop
        locate_infeasibility(session)
        session.best.end_iteration()
        return session.best.outcome(stop or ("iterations" if session.ran_out else "failed"), settings)


IPOPT = Ipopt()
