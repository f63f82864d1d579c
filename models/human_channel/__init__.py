"""Problem (5) of Bastopcu and Ulukus, "Scheduling a Human Channel", arXiv:1812.03156."""

from nlpbench.core.model import Model, Thesis
from nlpbench.models.human_channel.figure import draw_best_schedules
from nlpbench.models.human_channel.formulation import build, random_schedule
from nlpbench.models.human_channel.instance import Instance

__all__ = ["HUMAN_CHANNEL"]

HUMAN_CHANNEL = Model(
    "human_channel",
    build,
    description="Work and rest for N tasks, with the operator's utilization kept in a range",
    check=lambda params: Instance(**params),
    sampler=random_schedule,
    figure=draw_best_schedules,
    solvers=("structured", "ipopt"),
    credit="The model and the policy are from M. Bastopcu and S. Ulukus, Scheduling a Human "
    "Channel, https://arxiv.org/abs/1812.03156.",
    thesis=Thesis("structured", "the policy", "schedule of any shape"),
)
