"""The lessons, in their order."""

from collections.abc import Mapping

from stiffscope_dashboard.lessons import (
    kinks,
    one_scale,
    price,
    process,
    regimes,
    sampling,
    spikes,
    stiffness,
    units,
    walking,
)
from stiffscope_dashboard.lessons.lesson import Clicks, Figure

LESSONS = {
    module.LESSON.name: module.LESSON
    for module in (
        stiffness,
        process,
        one_scale,
        walking,
        kinks,
        sampling,
        price,
        units,
        regimes,
        spikes,
    )
}


def lesson_figure(name: str, choices: Mapping[str, str], clicks: Clicks) -> Figure:
    return LESSONS[name].figure(choices, clicks)
