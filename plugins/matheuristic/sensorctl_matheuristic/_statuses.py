"""What SciPy's integer programs have proved."""

from scipy import optimize

_INFEASIBLE_OR_REJECTED = 2


def is_infeasible(answer: optimize.OptimizeResult) -> bool:
    """SciPy gives the same status to a model that HiGHS rejects, as it does one with a coefficient
    of 1e15. Only the message tells the two apart."""
    return answer.status == _INFEASIBLE_OR_REJECTED and "infeasible" in answer.message.lower()
