"""A design's trials: their order, their seeds and the names of their files. No I/O."""

import random
import re
from collections.abc import Iterator, Mapping

from codedpath.controller.schemes import scheme_named
from codedpath.planning.plan import Plan
from codedpath.scripts.measure.flows import flows_of
from codedpath.scripts.measure.settings import LIVE_ONLY, Trial
from codedpath.scripts.sweep.design import Design, PlanKey, Point, changed
from codedpath.scripts.sweep.manifest import TRIALS_FOLDER, Sweep, digest
from codedpath.scripts.sweep.tasks import Task
from codedpath.topo.network import Ends, span_key


def tasks_of(sweep: Sweep, plans: Mapping[PlanKey, Plan]) -> list[Task]:
    """Pass after pass over the spans, so that a sweep that is stopped early is still balanced."""
    design, tasks = sweep.design, []
    models = [_task_for(sweep, point, plans[point.plan_key]) for point in design.points]
    for number in range(1, design.trials + 1):
        for index, span, label, seed in _one_pass(design, number):
            point, task = design.points[index], models[index]
            name = f"trial{number:02}-{label}-point{index:02}"
            if point.plan_point:
                name, seed = _lasting_name_and_seed(design, point, task, span, number)
            trial = task.trial if span else _calibration_trial(design, point, task)
            changes = {
                "file": f"{TRIALS_FOLDER}/{name}",
                "trial": trial.model_copy(update={"seed": seed}),
                "cut": design.cut(point, span) if span else None,
            }
            tasks.append(task.model_copy(update=changes))
    return tasks


def _one_pass(design: Design, number: int) -> Iterator[tuple[int, Ends | None, str, int]]:
    """Each point at each span, and with no cut for the noise floor, with a label and a seed.

    Spans, and the points at each span, are shuffled, so that drift in the machine favours no
    scheme. The points at one span share a seed, and so meet the same cut at the same instant.
    Those that need a lab of their own stay together, since a lab is slow to start.
    """
    chance, indexes = random.Random(f"{design.seed} {number}"), range(len(design.points))
    # With no cut, it makes no difference how soon the controller would act.
    loads = [p.model_dump_json(exclude={"x_ms", "controller_at"}) for p in design.points]
    calibrated = {loads[index]: index for index in reversed(indexes)}
    blocks: list[tuple[Ends | None, str, list[int]]] = [
        (None, "calibration", list(calibrated.values())),
        *((span, f"span{place:03}", list(indexes)) for place, span in enumerate(design.spans)),
    ]
    by_lab: dict[object, list[tuple[int, Ends | None, str, int]]] = {}
    for span, label, members in chance.sample(blocks, len(blocks)):
        seed = chance.getrandbits(31)
        for index in chance.sample(members, len(members)):
            point = design.points[index]
            lab = point.plan_key, *map(point.settings.get, LIVE_ONLY)
            if span or not design.simulated:
                by_lab.setdefault(lab, []).append((index, span, label, seed))
    for trials in by_lab.values():
        yield from trials


def _task_for(sweep: Sweep, point: Point, plan: Plan) -> Task:
    """What all of a point's trials have in common."""
    design, scheme = sweep.design, scheme_named(point.scheme)
    scheme.require(plan)
    task = Task(
        file="",
        plan=plan,
        scheme=point.scheme,
        settings=changed(design.lab, point.settings),
        trial=changed(sweep.trial, point.settings),
        cut=None,
        simulated=design.simulated,
        own_controller=scheme.own_controller,
        plan_point=point.plan_point,
        plan_seed=point.plan_seed,
    )
    bfd_ms = task.settings.bfd_ms if point.feels("bfd_ms", scheme) else 0
    if bfd_ms is None and not (task.simulated or task.in_real_time):
        bfd_ms = sweep.bfd_ms
    return task.model_copy(update={"settings": changed(task.settings, {"bfd_ms": bfd_ms})})


def _lasting_name_and_seed(
    design: Design, point: Point, task: Task, span: Ends | None, number: int
) -> tuple[str, int]:
    """A comparison grows, so these come from what a trial is, not from its place in the design."""
    scheme = scheme_named(point.scheme).name
    if not re.fullmatch(r"[a-z0-9-]{1,30}", scheme):
        scheme = "own" + digest(ascii(scheme))[:8]
    origin = "simulated" if design.simulated else "measured"
    index = task.plan.network.span_index[span_key(*span)] if span else None
    name = f"{origin}-{point.plan_point}-seed{point.plan_seed}-{scheme}-{point.kind}"
    name += f"-span{index:03}" if span else "-calibration"
    if point.settings:
        name += "-" + digest(ascii(sorted(point.settings.items())))
    instant = f"{design.seed} {point.plan_seed} {index}"
    if number > 1:
        name, instant = f"{name}-trial{number:02}", f"{instant} {number}"
    return name, random.Random(instant).getrandbits(31)


def _calibration_trial(design: Design, point: Point, task: Task) -> Trial:
    """With no cut every flow has one rate. This one loads the lab as the busiest cut does."""
    trial = task.trial
    if trial.load:
        return trial
    loads = (flows_of(task.plan, trial, design.cut(point, span)) for span in design.spans)
    rate_pps = max(sum(flow.rate_pps for flow in flows) / len(flows) for flows in loads)
    if trial.before_s:
        rate_pps = max(rate_pps, min(trial.rate_pps, 2 / trial.before_s))
    return trial.model_copy(update={"background_rate_pps": round(rate_pps, 2)})
