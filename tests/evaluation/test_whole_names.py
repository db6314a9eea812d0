"""A policy's name is never split across lines: not by us, and not by a narrow terminal."""

import sys

import pytest
from helpers import exits_with
from matplotlib.backends.backend_agg import FigureCanvasAgg

from cpenv.cli import main
from cpenv.evaluation import EpisodeResult, Report
from cpenv.evaluation.reporting.plot import _figure

NAMES = [
    "adicp-consistent",
    "my_package.preventers:CautiousAnticipatingPatrol",
    "my own agent " * 3,
]
SEEKERS = ["optimal", "my_package.seekers:a-very-deceptive-and-patient-fugitive"]


def report(names, seekers):
    figures = {"steps": 2, "stopped": True, "valid": False}
    return Report(
        tuple(
            EpisodeResult("police-control-hard", seeker, name, task, "0", **figures)
            for seeker in seekers
            for name in names
            for task in range(2)
        )
    )


def narrow_the_terminal(monkeypatch, columns):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", str(columns))


@pytest.mark.parametrize("columns", [40, 50, 60])
def test_a_report_fits_a_narrow_terminal(columns, monkeypatch, capsys):
    names, seekers = ["adicp-consistent", "bayes-optimal", "x-" * 17], ["optimal", "deceptive"]
    narrow_the_terminal(monkeypatch, columns)
    text = str(report(names, seekers))
    assert max(map(len, text.splitlines())) <= columns
    assert set(names + seekers) <= set(text.split())


def test_the_list_keeps_names_whole_in_a_narrow_terminal(monkeypatch, capsys):
    names = ["adicp-consistent", "bayes-optimal", "goal-oracle", "long-" * 20 + "name"]
    monkeypatch.setattr("cpenv.interface.policy_loading.policy_names", lambda agent: names)
    narrow_the_terminal(monkeypatch, 30)
    with exits_with(0):
        main(["list"])
    lines = capsys.readouterr().out.partition("\npreventers\n")[2].splitlines()
    assert set(names) <= {word.rstrip(",") for line in lines for word in line.split()}
    assert [line.strip() for line in lines if len(line) > 30] == names[-1:]


def test_a_plot_makes_room_for_whole_names():
    figure = _figure(report(NAMES, SEEKERS).rows)
    FigureCanvasAgg(figure).draw()
    for axes, seeker in zip(figure.axes, SEEKERS, strict=True):
        labels = axes.get_yticklabels()
        assert [label.get_text() for label in labels] == NAMES
        assert seeker in axes.get_title("left")
        assert min(label.get_window_extent().x0 for label in labels) >= 0
        assert axes.get_window_extent().width > 2 * figure.dpi
